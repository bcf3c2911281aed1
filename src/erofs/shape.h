/*
 * The form that an inode takes in the index.
 *
 * EROFS describes content as equal chunks, each a hole or a run of whole blocks. A chunk of a file
 * that is neither, because it is part hole, lies in pieces, or ends in bytes that must not show, is
 * copied into the index. The shape is the one that needs the least room, copies included.
 * A file with compressed or unaligned content is described otherwise; see erofs/encoded.h.
 */
#ifndef EROFS_SHAPE_H
#define EROFS_SHAPE_H

#include "erofs/file.h"
#include "erofs/format.h"

struct erofs_shape {
    enum erofs_layout layout;
    unsigned chunk_shift; /* a chunk has 2^this blocks */
    uint64_t size;        /* of the content, as the kernel gives it */
    uint64_t record;      /* bytes of the inode, its attributes, and its table or inline bytes */
    uint64_t own_blocks;  /* adjacent blocks of the index that hold the rest of its content */
};

/* The bytes of the inode and its attributes. */
uint64_t erofs_record_base(const struct erofs_file *file);

struct erofs_shape erofs_shape_choose(const struct erofs_file *file);

/* Chunks in a row that are alike. Starts as all zeros. */
struct erofs_stretch {
    enum {
        EROFS_ZEROS,
        EROFS_DIRECT,
        EROFS_COPIED
    } kind;
    uint64_t start, end; /* in blocks of the file */
    uint64_t block;      /* where a direct one starts on the device */
    size_t span;         /* the first that ends after `start` */
};

/* Moves on to the next stretch of a file that is cut into such chunks. False after the last. */
bool erofs_stretch_next(const struct erofs_file *file, unsigned chunk_shift,
                        struct erofs_stretch *stretch);

#endif
