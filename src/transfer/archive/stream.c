/* libarchive decompresses all but gzip, whose checksum it does not verify; zlib does. */
#include "transfer/archive/stream.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "base/arith.h"

#define GZIP_ONLY (MAX_WBITS + 16)
#define DAMAGED "the archive is damaged (%s); make or fetch it again"

static struct stream *create(struct stream *parent, struct source *owner)
{
    struct stream *stream = calloc(1, sizeof *stream);
    if (!stream)
        return NULL;
    stream->parent = parent;
    stream->depth = parent ? parent->depth + 1 : 0;
    stream->owner = owner;
    return stream;
}

static void tape_until(struct stream *stream, uint64_t position)
{
    uint64_t from = max64(stream->taped, stream->position);
    position = min64(position, stream->position + stream->end);
    if (!stream->tape || position <= from)
        return;
    buffer_add(stream->tape, stream->buffer + (from - stream->position), position - from);
    stream->taped = position;
}

void stream_tape_start(struct stream *stream, uint64_t position, struct buffer *tape)
{
    buffer_cut(tape, 0);
    stream->tape = tape;
    stream->taped = position;
}

void stream_tape_stop(struct stream *stream, uint64_t position)
{
    tape_until(stream, position);
    stream->tape = NULL;
}

/* Drops what was read, and fills the buffer unless the stream ends first. Returns 0 or -1. */
static int refill(struct stream *stream)
{
    if (stream->ended || stream->failed)
        return stream->failed ? -1 : 0;
    tape_until(stream, stream->position + stream->next);
    memmove(stream->buffer, stream->buffer + stream->next, stream->end - stream->next);
    stream->position += stream->next;
    stream->end -= stream->next;
    stream->next = 0;
    while (stream->end < STREAM_BUFFER && !stream->ended) {
        ssize_t got =
            stream->produce(stream, stream->buffer + stream->end, STREAM_BUFFER - stream->end);
        stream->failed = got < 0;
        if (stream->failed)
            return -1;
        stream->ended = got == 0;
        stream->end += (size_t)got;
    }
    return 0;
}

/* How many bytes are unread, after a refill if there were fewer than `least`; or -1. */
static ssize_t available(struct stream *stream, size_t least)
{
    if (stream->end - stream->next < least && refill(stream) < 0)
        return -1;
    return (ssize_t)(stream->end - stream->next);
}

int64_t stream_skip_zeros(struct stream *stream)
{
    uint64_t start = stream->position + stream->next;
    while (available(stream, 1) > 0 && stream->buffer[stream->next] == 0)
        stream->next++;
    return refill(stream) < 0 ? -1 : (int64_t)(stream->position + stream->next - start);
}

static la_ssize_t give_block(struct archive *archive, void *arg, const void **block)
{
    struct stream *stream = arg;
    ssize_t size = available(stream, 1);
    (void)archive;
    *block = stream->buffer + stream->next;
    stream->next = stream->end;
    stream->ran_dry = size == 0;
    return size;
}

int stream_feed(struct stream *stream, struct archive *archive)
{
    return archive_read_open(archive, stream, NULL, give_block, NULL);
}

void stream_rewind(struct stream *stream, uint64_t position)
{
    stream->next = min64(excess(position, stream->position), stream->end);
    stream->ran_dry = false;
}

int stream_blame(struct stream *stream, struct archive *archive)
{
    const char *cause = archive_error_string(archive);
    if (stream->failed)
        return -1;
    if (stream->ran_dry)
        return source_fail(stream->owner, STREAM_TRUNCATED);
    return source_fail(stream->owner, DAMAGED, cause ? cause : "no cause is known");
}

static ssize_t produce_from_descriptor(struct stream *stream, void *data, size_t size)
{
    ssize_t got;
    while ((got = read(stream->fd, data, size)) < 0) {
        if (errno == EAGAIN)
            poll(&(struct pollfd){stream->fd, POLLIN}, 1, -1);
        else if (errno != EINTR)
            return source_fail(stream->owner, "cannot read: %s", strerror(errno));
    }
    return got;
}

struct stream *stream_open(int fd, struct source *owner)
{
    struct stream *stream = create(NULL, owner);
    if (!stream)
        return NULL;
    stream->produce = produce_from_descriptor;
    stream->fd = fd;
    return stream;
}

static bool is_at_gzip(struct stream *stream)
{
    static const unsigned char magic[] = {0x1f, 0x8b};
    return available(stream, sizeof magic) >= (ssize_t)sizeof magic &&
           memcmp(stream->buffer + stream->next, magic, sizeof magic) == 0;
}

/* Members that follow each other are one stream. */
static ssize_t produce_from_gzip(struct stream *stream, void *data, size_t size)
{
    struct stream *parent = stream->parent;
    z_stream *gzip = stream->gzip;
    gzip->next_out = data;
    gzip->avail_out = (uInt)size;
    while (gzip->avail_out == size) {
        if (gzip->total_in == 0 && !is_at_gzip(parent))
            return parent->failed ? -1 : 0;
        ssize_t unread = available(parent, 1);
        if (unread <= 0)
            return unread < 0 ? -1 : source_fail(stream->owner, STREAM_TRUNCATED);
        gzip->next_in = parent->buffer + parent->next;
        gzip->avail_in = (uInt)unread;
        int result = inflate(gzip, Z_NO_FLUSH);
        parent->next = parent->end - gzip->avail_in;
        if (result == Z_STREAM_END)
            inflateReset(gzip);
        else if (result != Z_OK)
            return source_fail(stream->owner, DAMAGED, gzip->msg ? gzip->msg : zError(result));
    }
    return (ssize_t)(size - gzip->avail_out);
}

static ssize_t produce_from_filter(struct stream *stream, void *data, size_t size)
{
    la_ssize_t got = archive_read_data(stream->filter, data, size);
    return got < 0 ? stream_blame(stream->parent, stream->filter) : got;
}

/* Returns false. */
static bool lack_memory(struct stream *stream)
{
    source_fail(stream->owner, OUT_OF_MEMORY);
    stream->failed = true;
    return false;
}

static bool open_gzip(struct stream *stream)
{
    stream->produce = produce_from_gzip;
    stream->gzip = calloc(1, sizeof *stream->gzip);
    return (stream->gzip && inflateInit2(stream->gzip, GZIP_ONLY) == Z_OK) ||
           lack_memory(stream->parent);
}

static bool open_filter(struct stream *stream)
{
    static const int filters[] = {
        ARCHIVE_FILTER_BZIP2, ARCHIVE_FILTER_COMPRESS, ARCHIVE_FILTER_LZ4, ARCHIVE_FILTER_LZIP,
        ARCHIVE_FILTER_LZMA,  ARCHIVE_FILTER_LZOP,     ARCHIVE_FILTER_XZ,  ARCHIVE_FILTER_ZSTD,
    };
    struct archive_entry *entry;
    struct archive *filter = stream->filter = archive_read_new();
    if (!filter)
        return lack_memory(stream->parent);
    for (size_t i = 0; i < sizeof filters / sizeof *filters; i++)
        archive_read_support_filter_by_code(filter, filters[i]);
    archive_read_support_format_raw(filter);
    stream->produce = produce_from_filter;
    if (stream_feed(stream->parent, filter) == ARCHIVE_OK &&
        archive_read_next_header(filter, &entry) == ARCHIVE_OK)
        return archive_filter_count(filter) > 1;
    stream_blame(stream->parent, filter);
    stream->parent->failed = true;
    return false;
}

struct stream *stream_open_decoder(struct stream *parent)
{
    struct stream *stream = create(parent, parent->owner);
    if (!stream) {
        lack_memory(parent);
    } else if (!(is_at_gzip(parent) ? open_gzip(stream) : open_filter(stream))) {
        stream_close(stream);
        return NULL;
    }
    return stream;
}

struct stream *stream_close(struct stream *stream)
{
    struct stream *parent = stream->parent;
    if (stream->gzip)
        inflateEnd(stream->gzip);
    free(stream->gzip);
    archive_read_free(stream->filter);
    free(stream);
    return parent;
}
