/* Compression of file data, a chunk of at most CHUNK_MAX bytes at a time. */
#ifndef FS_EXTENTS_CHUNK_H
#define FS_EXTENTS_CHUNK_H

#include "format/format.h"

#include <stdbool.h>
#include <stddef.h>

#define ZLIB_LEVEL_MAX 9

/* One thread uses a compressor at a time. */
struct compressor;

int compressor_create(unsigned zlib_level, uint32_t block_size, struct compressor **compressor);
void compressor_destroy(struct compressor *compressor);

/*
 * Compresses into `out`, which has room for `length` bytes. Returns the size, or 0 if it saves no
 * space. A chunk that is the whole file can be kept in the tree, where every byte counts.
 */
size_t chunk_compress(struct compressor *compressor, const void *data, size_t length,
                      bool whole_file, void *out);

/* Expands the first `length` bytes of a chunk. -EIO, -ENOMEM. */
int chunk_expand(const void *stored, size_t stored_size, void *out, size_t length);

#endif
