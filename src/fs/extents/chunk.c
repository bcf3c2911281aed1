#include "fs/extents/chunk.h"

#include "base/arith.h"

#include <errno.h>
#include <stdlib.h>

#define ZLIB_CONST
#include <zlib.h>

/* Raw streams: the extent's sums make zlib's own checksum needless. */
#define RAW_WINDOW_BITS (-15)
#define MEMORY_LEVEL 8

/* A file that is inline either way is compressed if that saves this part of it. */
#define INLINE_SAVING 8

struct compressor {
    z_stream stream;
    uint32_t block_size;
};

int compressor_create(unsigned zlib_level, uint32_t block_size, struct compressor **compressor)
{
    if (zlib_level < 1 || zlib_level > ZLIB_LEVEL_MAX)
        return -EINVAL;
    struct compressor *created = calloc(1, sizeof *created);
    if (!created || deflateInit2(&created->stream, (int)zlib_level, Z_DEFLATED, RAW_WINDOW_BITS,
                                 MEMORY_LEVEL, Z_DEFAULT_STRATEGY) != Z_OK) {
        free(created);
        return -ENOMEM;
    }
    created->block_size = block_size;
    *compressor = created;
    return 0;
}

void compressor_destroy(struct compressor *compressor)
{
    if (compressor)
        deflateEnd(&compressor->stream);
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

size_t chunk_compress(struct compressor *compressor, const void *data, size_t length,
                      bool whole_file, void *out)
{
    z_stream *stream = &compressor->stream;
    size_t most = length ? worthwhile_size(compressor, length, whole_file) : 0;
    if (!most || deflateReset(stream) != Z_OK)
        return 0;
    stream->next_in = data;
    stream->avail_in = (uInt)length;
    stream->next_out = out;
    stream->avail_out = (uInt)most;
    return deflate(stream, Z_FINISH) == Z_STREAM_END ? stream->total_out : 0;
}

int chunk_expand(const void *stored, size_t stored_size, void *out, size_t length)
{
    z_stream stream = {.next_in = stored,
                       .avail_in = (uInt)stored_size,
                       .next_out = out,
                       .avail_out = (uInt)length};
    if (inflateInit2(&stream, RAW_WINDOW_BITS) != Z_OK)
        return -ENOMEM;
    int status = inflate(&stream, Z_FINISH);
    inflateEnd(&stream);
    if (!stream.avail_out && status != Z_DATA_ERROR)
        return 0;
    return status == Z_MEM_ERROR ? -ENOMEM : -EIO;
}
