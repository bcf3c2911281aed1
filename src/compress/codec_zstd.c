/*
 * Chunks as zstd frames. The extent has the sums and the dictionary's number, so a frame has none.
 */
#include "base/arith.h"
#include "compress/dictionary.h"
#include "compress/noise.h"

#include <errno.h>
#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

/* zstd expands a block at a time, so short blocks let a small read stop early. */
#define BLOCK_BYTES (32 * KIB)

#define WINDOW_BITS 17 /* bounds the memory that a forged frame can ask for */
static_assert(CHUNK_MAX == 1 << WINDOW_BITS, "the window holds a chunk");

struct state {
    ZSTD_CCtx *thorough, *quick;
    size_t block_bytes;
};

static void destroy(void *arg)
{
    struct state *state = arg;
    ZSTD_freeCCtx(state->thorough);
    ZSTD_freeCCtx(state->quick);
    free(state);
}

static void *create(unsigned level)
{
    struct state *state = malloc(sizeof *state);
    if (!state)
        return NULL;
    *state = (struct state){ZSTD_createCCtx(), ZSTD_createCCtx(),
                            level < ZSTD_LEVEL_THOROUGH ? BLOCK_BYTES : CHUNK_MAX};
    if (!state->thorough || !state->quick) {
        destroy(state);
        return NULL;
    }
    ZSTD_CCtx_setParameter(state->thorough, ZSTD_c_compressionLevel, (int)level);
    ZSTD_CCtx_setParameter(state->thorough, ZSTD_c_dictIDFlag, 0);
    return state;
}

static size_t compress_in_blocks(const struct state *state, const void *data, size_t length,
                                 ZSTD_outBuffer out)
{
    ZSTD_CCtx *context = state->thorough;
    ZSTD_CCtx_setPledgedSrcSize(context, length);
    for (ZSTD_inBuffer in = {data}; in.size < length;) {
        in.size = min64(length, in.size + state->block_bytes);
        /* What is left over is an error, or output that had no room. */
        if (ZSTD_compressStream2(context, &out, &in, in.size < length ? ZSTD_e_flush : ZSTD_e_end))
            return 0;
    }
    return out.pos;
}

static size_t pack(void *arg, const struct dictionary *dictionary, const void *data, size_t length,
                   void *out, size_t most)
{
    const struct state *state = arg;
    /* Noise can only gain from long repeats, which the lowest level finds as well as any. */
    if (looks_like_noise(data, length) &&
        ZSTD_isError(ZSTD_compressCCtx(state->quick, out, most, data, length, 1)))
        return 0;
    ZSTD_CCtx_reset(state->thorough, ZSTD_reset_session_only);
    ZSTD_CCtx_refCDict(state->thorough, dictionary ? dictionary->prepared : NULL);
    return compress_in_blocks(state, data, length, (ZSTD_outBuffer){out, most});
}

static int expand(void **context, const struct chunk *chunk, void *data, size_t length)
{
    if (!*context && !(*context = ZSTD_createDCtx()))
        return -ENOMEM;
    ZSTD_DCtx_reset(*context, ZSTD_reset_session_only);
    ZSTD_DCtx_setParameter(*context, ZSTD_d_windowLogMax, WINDOW_BITS);
    ZSTD_DCtx_refDDict(*context, chunk->dictionary ? chunk->dictionary->prepared : NULL);
    ZSTD_inBuffer in = {chunk->bytes, chunk->size};
    ZSTD_outBuffer out = {data, length};
    size_t result = ZSTD_decompressStream(*context, &out, &in);
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
        return -ENOMEM;
    return ZSTD_isError(result) || out.pos < length ? -EIO : 0;
}

static void forget(void *context)
{
    ZSTD_freeDCtx(context);
}

const struct codec_ops codec_zstd = {ZSTD_LEVEL_MAX, create, destroy, pack, expand, forget};
