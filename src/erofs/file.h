/* All that the index needs to know of one inode. One structure serves for many in turn. */
#ifndef EROFS_FILE_H
#define EROFS_FILE_H

#include "base/arith.h"
#include "base/array.h"
#include "erofs/format.h"

#include <buddyfs/buddyfs.h>

typedef ARRAY(uint8_t) erofs_bytes;

/* Content that lies in adjacent blocks of the device. What no span covers is zeros. */
struct erofs_span {
    uint64_t offset, length; /* in the file */
    uint64_t address;        /* in bytes; this and `offset` start a block, unless it is unaligned */
    bool unaligned;
    bool dirty_tail; /* its last block may hold something other than zeros behind it */
    bool shared;     /* some of it has other owners */
    enum erofs_method method;
    uint32_t stored; /* bytes, if it is compressed */
};

/* Its length, with the zeros that are known to follow. */
static inline uint64_t erofs_span_reach(const struct erofs_span *span)
{
    bool is_exact = span->method || span->unaligned || span->dirty_tail;
    return is_exact ? span->length : align_up(span->length, EROFS_BLOCK);
}

struct erofs_entry {
    uint64_t ino;
    uint32_t type; /* the S_IFMT bits */
    uint32_t name_length;
    union {
        size_t name_at; /* in `names`, while that can still move */
        const uint8_t *name;
    };
};

struct erofs_attributes {
    uint64_t ino, parent; /* only a directory has a parent */
    uint64_t size;        /* not of a directory */
    uint32_t mode, nlink, uid, gid, major, minor;
    struct buddyfs_time mtime;
};

/* Starts as all zeros. */
struct erofs_file {
    struct erofs_attributes is;
    erofs_bytes xattrs, user_xattrs; /* encoded; the second kind is the first to be left out */
    erofs_bytes head;                /* content from offset 0 on that is in no block */
    enum erofs_method head_method;
    uint64_t head_length; /* in the file */
    struct erofs_needs needs;
    uint64_t data_end; /* no span's bytes lie beyond this address; set once, by the owner */
    ARRAY(struct erofs_span) spans;
    ARRAY(struct erofs_entry) entries;
    erofs_bytes names;
    uint64_t omitted; /* attributes that EROFS cannot hold */
};

/* Forgets the last inode. This and the next five give 0 or -ENOMEM. */
int erofs_file_begin(struct erofs_file *file, struct erofs_attributes is);

int erofs_file_add_xattr(struct erofs_file *file, const char *name, size_t name_length,
                         const void *value, size_t size);
int erofs_file_add_entry(struct erofs_file *file, uint64_t ino, uint32_t type, const char *name);

/* Content comes in the order of its offsets. What lies past the file's size is ignored. */
int erofs_file_add_head(struct erofs_file *file, struct erofs_span span, const void *stored);
int erofs_file_add_span(struct erofs_file *file, struct erofs_span span);

/* Sorts the entries, and leaves all attributes in `xattrs`. */
int erofs_file_end(struct erofs_file *file);

void erofs_file_free(struct erofs_file *file);

/* Appends `size` bytes, which may be none. 0 or -ENOMEM. */
int erofs_bytes_add(erofs_bytes *bytes, const void *data, size_t size);

#endif
