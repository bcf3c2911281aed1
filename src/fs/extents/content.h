/*
 * The bytes of one extent, read and summed. Nothing here uses the tree or needs a lock. Positions
 * count from the extent's start.
 */
#ifndef FS_EXTENTS_CONTENT_H
#define FS_EXTENTS_CONTENT_H

#include "fs/core/fs.h"

/* Where a mapped extent's stored bytes are on the device. */
static inline uint64_t content_address(const struct buddyfs *fs, const struct extent *extent,
                                       size_t position)
{
    return geometry_bytes(fs_geometry(fs), extent->block) + position;
}

/* Reads file bytes within the extent's length, of any kind of extent. -EIO if a sum is wrong. */
int content_read(const struct buddyfs *fs, const struct extent *extent, size_t from, size_t size,
                 void *out);

/* The same for an uncompressed mapped extent whose sums may be out of date. */
int content_read_unverified(const struct buddyfs *fs, const struct extent *extent, size_t from,
                            size_t size, void *out);

/* Sets the sums of whole units, from `data`, which starts with the first of them. */
void content_sum(struct extent *extent, size_t first_unit, size_t end_unit, const void *data);

#endif
