/* Chunks as raw deflate streams. The extent's sums make zlib's own checksum needless. */
#include "compress/codec.h"

#include <errno.h>
#include <stdlib.h>

#define ZLIB_CONST
#include <zlib.h>

#define RAW_WINDOW_BITS (-15)
#define MEMORY_LEVEL 8
#define IGNORED_BIT 0x80

static void *create(unsigned level)
{
    z_stream *stream = calloc(1, sizeof *stream);
    if (stream && deflateInit2(stream, (int)level, Z_DEFLATED, RAW_WINDOW_BITS, MEMORY_LEVEL,
                               Z_DEFAULT_STRATEGY) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

static void destroy(void *stream)
{
    deflateEnd(stream);
    free(stream);
}

static size_t pack(void *state, const struct dictionary *dictionary, const void *data,
                   size_t length, void *out, size_t most)
{
    z_stream *stream = state;
    (void)dictionary;
    if (deflateReset(stream) != Z_OK)
        return 0;
    stream->next_in = data;
    stream->avail_in = (uInt)length;
    stream->next_out = out;
    stream->avail_out = (uInt)most;
    if (deflate(stream, Z_FINISH) != Z_STREAM_END)
        return 0;
    /*
     * Linux's EROFS would skip a zero. That starts a stored block, whose upper bits mean nothing.
     */
    if (!*(uint8_t *)out)
        *(uint8_t *)out = IGNORED_BIT;
    return stream->total_out;
}

static int expand(void **context, const struct chunk *chunk, void *out, size_t length)
{
    z_stream stream = {.next_in = chunk->bytes,
                       .avail_in = (uInt)chunk->size,
                       .next_out = out,
                       .avail_out = (uInt)length};
    (void)context;
    if (inflateInit2(&stream, RAW_WINDOW_BITS) != Z_OK)
        return -ENOMEM;
    int status = inflate(&stream, Z_FINISH);
    inflateEnd(&stream);
    if (!stream.avail_out && status != Z_DATA_ERROR)
        return 0;
    return status == Z_MEM_ERROR ? -ENOMEM : -EIO;
}

const struct codec_ops codec_zlib = {ZLIB_LEVEL_MAX, create, destroy, pack, expand};
