/*
 * Building a volume in one pass, without knowing its size.
 *
 * Between build_begin() and build_finish() the handle works with all of buddyfs.h, except that
 * nothing is inherited, no timestamp changes unless it is set, and data is packed from the start of
 * the volume. The same calls in the same order give the same bytes. The device is no volume until
 * build_finish() has succeeded; volume_abandon() gives up.
 *
 * build_make() and build_store() serve any other volume too, for pieces without a dictionary.
 */
#ifndef FS_WHOLE_BUILD_H
#define FS_WHOLE_BUILD_H

#include "compress/codec.h"
#include "fs/volume/volume.h"

/*
 * format->size is 0 to size the volume to its content; the device must then accept writes past its
 * end. With a size, no byte past it is written. The device stays the caller's.
 */
int build_begin(struct device *device, const struct buddyfs_format *format,
                const struct volume_tuning *tuning, struct buddyfs **begun,
                struct buddyfs_error *error);

/*
 * Makes an inode with the mode, owner, device numbers and four times of `stat`, and sets stat->ino.
 * A regular file gets stat->size too, as a hole for build_store() to fill.
 */
int build_make(struct buddyfs *fs, uint64_t dir, const char *name, struct buddyfs_stat *stat,
               const char *target);

struct build_piece {
    uint64_t offset; /* a multiple of the block size, past the blocks of the pieces before it */
    size_t length;   /* in the file */
    const void *data;
    struct chunk packed; /* as chunk_compress() made it of `data`, or zeros */
    uint64_t following;  /* at most this much of the file is yet to come; keeps it in one run */
};

/* How many more dictionaries the pieces may bring. Each is stored with the first that uses it. */
unsigned build_dictionaries_left(const struct buddyfs *fs);

/* Stores part of a file at once, without a copy. The piece must lie within the file's size. */
int build_store(struct buddyfs *fs, uint64_t ino, const struct build_piece *piece);

/* Room to leave in a volume that is sized to its content: the larger of the two counts. */
struct build_room {
    uint64_t bytes; /* a file of this size can still be written */
    double share;   /* of the whole volume, below 1 */
};

/*
 * Sizes the device, commits, and frees the handle, even if it fails. Stores the volume's size, or
 * with -ENOSPC and a size that was too small, the size that is needed.
 */
int build_finish(struct buddyfs *fs, struct build_room room, uint64_t *size,
                 struct buddyfs_error *error);

#endif
