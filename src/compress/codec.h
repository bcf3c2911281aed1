/* The ways to compress, and what each of them provides to chunk.c. */
#ifndef COMPRESS_CODEC_H
#define COMPRESS_CODEC_H

#include "format/format.h"

#include <buddyfs/buddyfs.h>
#include <stdbool.h>
#include <stddef.h>

#define ZSTD_LEVEL_THOROUGH 16 /* from here on, size counts for more than any time */

static inline struct buddyfs_codec codec_public(struct codec codec)
{
    return (struct buddyfs_codec){(enum buddyfs_compression)codec.method, codec.level};
}

#define CODEC_LEVEL_DEFAULT 6 /* it suits both methods */

static inline struct codec codec_default(enum compression method)
{
    return (struct codec){method, method ? CODEC_LEVEL_DEFAULT : 0};
}

static inline struct codec codec_of_options(const struct buddyfs_options *options)
{
    if (options->zstd_level)
        return (struct codec){COMPRESSION_ZSTD, (unsigned)options->zstd_level};
    return (struct codec){options->zlib_level ? COMPRESSION_ZLIB : COMPRESSION_NONE,
                          options->zlib_level};
}

static inline void codec_to_options(struct codec codec, struct buddyfs_options *options)
{
    options->zlib_level = codec.method == COMPRESSION_ZLIB ? codec.level : 0;
    options->zstd_level = codec.method == COMPRESSION_ZSTD ? codec.level : 0;
    options->flags &= ~(uint64_t)BUDDYFS_OPEN_NOCOMPRESS;
    options->flags |= codec.method ? 0 : BUDDYFS_OPEN_NOCOMPRESS;
}

struct dictionary; /* compress/dictionary.h */

/* A chunk as it is stored. */
struct chunk {
    enum compression method;
    struct dictionary *dictionary; /* NULL if it was compressed without one */
    const void *bytes;
    size_t size;
};

struct codec_ops {
    unsigned level_max;
    void *(*create)(unsigned level); /* NULL if memory ran out */
    void (*destroy)(void *state);
    /* Returns the size, or 0 if it would be above `most`. */
    size_t (*compress)(void *state, const struct dictionary *dictionary, const void *data,
                       size_t length, void *out, size_t most);
    /* As chunk_expand(). `*context` starts as NULL, and is for `forget` in the end. */
    int (*expand)(void **context, const struct chunk *chunk, void *out, size_t length);
    void (*forget)(void *context);
};

extern const struct codec_ops codec_zlib;
extern const struct codec_ops codec_zstd; /* all zeros in a build without libzstd */

#endif
