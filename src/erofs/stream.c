#include "erofs/stream.h"

#include "base/arith.h"
#include "erofs/format.h"

#include <errno.h>
#include <stdlib.h>

#define BUFFER_SIZE (256 * KIB)

static void pad(struct erofs_stream *stream, size_t used)
{
    if (used > stream->used)
        memset(stream->buffer + stream->used, 0, used - stream->used);
    stream->used = used;
}

static void drain(struct erofs_stream *stream)
{
    pad(stream, align_up(stream->used, EROFS_BLOCK));
    if (stream->used && !stream->error)
        stream->error = device_write(stream->device, stream->start, stream->buffer, stream->used);
    stream->start += stream->used;
    stream->used = 0;
}

void erofs_stream_seek(struct erofs_stream *stream, uint64_t position)
{
    uint64_t end = stream->start + stream->used;
    if (stream->used && position >= end && position <= align_up(end, EROFS_BLOCK)) {
        pad(stream, position - stream->start);
        return;
    }
    drain(stream);
    stream->start = position;
}

void erofs_stream_put(struct erofs_stream *stream, const void *data, size_t size)
{
    if (!stream->buffer && !(stream->buffer = malloc(BUFFER_SIZE)))
        stream->error = -ENOMEM;
    for (size_t done = 0, part; done < size && !stream->error; done += part) {
        if (stream->used == BUFFER_SIZE)
            drain(stream);
        part = min64(size - done, BUFFER_SIZE - stream->used);
        memcpy(stream->buffer + stream->used, (const uint8_t *)data + done, part);
        stream->used += part;
    }
}

int erofs_stream_end(struct erofs_stream *stream)
{
    drain(stream);
    free(stream->buffer);
    stream->buffer = NULL;
    return stream->error;
}
