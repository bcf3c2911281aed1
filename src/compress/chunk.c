#include "compress/chunk.h"

#include "base/arith.h"

#include <errno.h>
#include <stdlib.h>

/* A file that is inline either way is compressed if that saves this part of it. */
#define INLINE_SAVING 8

struct compressor {
    enum compression method;
    void *state;
    uint32_t block_size;
};

static const struct codec_ops *ops_of(enum compression method)
{
    return method == COMPRESSION_ZSTD ? &codec_zstd : &codec_zlib;
}

bool compression_available(enum compression method)
{
    return ops_of(method)->create;
}

int compressor_create(struct codec codec, uint32_t block_size, struct compressor **compressor)
{
    const struct codec_ops *ops = ops_of(codec.method);
    if (!compression_available(codec.method))
        return -EPROTONOSUPPORT;
    if (codec.level < 1 || codec.level > ops->level_max)
        return -EINVAL;
    struct compressor *created = malloc(sizeof *created);
    void *state = created ? ops->create(codec.level) : NULL;
    if (!state) {
        free(created);
        return -ENOMEM;
    }
    *created = (struct compressor){codec.method, state, block_size};
    *compressor = created;
    return 0;
}

void compressor_destroy(struct compressor *compressor)
{
    if (compressor)
        ops_of(compressor->method)->destroy(compressor->state);
    free(compressor);
}

/* The largest result that still saves space. */
static size_t worthwhile_size(const struct compressor *compressor, size_t length, bool whole_file)
{
    if (whole_file && length <= INLINE_MAX)
        return excess(length, divide_up(length, INLINE_SAVING));
    size_t a_block_less = align_up(length, compressor->block_size) - compressor->block_size;
    return max64(a_block_less, whole_file ? INLINE_MAX : 0);
}

struct chunk chunk_compress(struct compressor *compressor, struct dictionary *dictionary,
                            const void *data, size_t length, bool whole_file, void *out)
{
    struct chunk chunk = {compressor->method, dictionary, out};
    size_t most = length ? worthwhile_size(compressor, length, whole_file) : 0;
    if (most)
        chunk.size =
            ops_of(chunk.method)->compress(compressor->state, dictionary, data, length, out, most);
    return chunk.size ? chunk : (struct chunk){0};
}

void expander_free(struct expander *expander)
{
    if (expander->zstd)
        codec_zstd.forget(expander->zstd);
    expander->zstd = NULL;
}

int chunk_expand(struct expander *expander, const struct chunk *chunk, void *out, size_t length)
{
    const struct codec_ops *ops = ops_of(chunk->method);
    return ops->expand ? ops->expand(&expander->zstd, chunk, out, length) : -EPROTONOSUPPORT;
}
