/* Compression of file data, a chunk of at most CHUNK_MAX bytes at a time. */
#ifndef COMPRESS_CHUNK_H
#define COMPRESS_CHUNK_H

#include "compress/codec.h"

/* Whether this program was built with the method's library. */
bool compression_available(enum compression method);

/* One thread uses a compressor at a time. */
struct compressor;

/* -EINVAL (no such level), -EPROTONOSUPPORT (not built in), -ENOMEM. */
int compressor_create(struct codec codec, uint32_t block_size, struct compressor **compressor);
void compressor_destroy(struct compressor *compressor);

/*
 * Compresses into `out`, which has room for `length` bytes. The size is 0 if it saves no
 * space. A chunk that is the whole file can be kept in the tree, where every byte counts.
 * `dictionary` is NULL, or for zstd one that dictionary_train() made.
 */
struct chunk chunk_compress(struct compressor *compressor, struct dictionary *dictionary,
                            const void *data, size_t length, bool whole_file, void *out);

/* Keeps what is costly to set up from one chunk to the next. Starts as all zeros. */
struct expander {
    void *zstd;
};

void expander_free(struct expander *expander);

/* Expands the first `length` bytes of a chunk. -EIO if it has fewer, or is damaged; -ENOMEM. */
int chunk_expand(struct expander *expander, const struct chunk *chunk, void *out, size_t length);

#endif
