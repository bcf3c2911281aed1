/* The bytes of one extent, read and summed. Positions count from the extent's start. */
#ifndef FS_EXTENTS_CONTENT_H
#define FS_EXTENTS_CONTENT_H

#include "compress/codec.h"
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

/* The same, but it gives up the lock meanwhile. */
int content_read_unlocking(struct buddyfs *fs, const struct extent *extent, size_t from,
                           size_t size, void *out);

/* The same for an uncompressed mapped extent whose sums may be out of date. */
int content_read_unverified(const struct buddyfs *fs, const struct extent *extent, size_t from,
                            size_t size, void *out);

/*
 * Gives a compressed extent as it is stored, in `room` of CHUNK_MAX bytes. Its dictionary is for
 * expansion_put(), also after a failure.
 */
int content_load_chunk(const struct buddyfs *fs, const struct extent *extent, uint8_t *room,
                       struct chunk *chunk);

/* Sets the sums of whole units, from `data`, which starts with the first of them. */
void content_sum(struct extent *extent, size_t first_unit, size_t end_unit, const void *data);

/* Within a change: writes file data, and gives up the lock meanwhile. A failure is for good. */
int content_write(struct buddyfs *fs, uint64_t address, const void *data, size_t size);

#endif
