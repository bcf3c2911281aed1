/* A stream keeps some of what was read, since libarchive looks past the end of what it uses. */
#include "transfer/archive/stream.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arith.h"
#include "transfer/archive/decoder.h"
#include "transfer/archive/ustar.h"

#define LOOKBEHIND ((size_t)8192) /* also holds the header and the name of a cpio entry */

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

/* Passes the buffer from `start` on through the digest, if one is expected. Returns 0 or -1. */
static int verify(struct stream *stream, size_t start)
{
    if (!stream->mismatch)
        return 0;
    digest_add(&stream->digest, stream->buffer + start, stream->end - start);
    stream->failed |= stream->ended && !digest_matches(&stream->digest);
    return stream->failed ? source_fail_at(stream->owner, NULL, stream->mismatch) : 0;
}

void stream_expect(struct stream *stream, const struct digest *digest, const char *mismatch)
{
    stream->digest = *digest;
    stream->mismatch = mismatch;
    if (!stream->failed)
        verify(stream, 0);
}

/* Drops what was read, and fills the buffer unless the stream ends first. Returns 0 or -1. */
static int refill(struct stream *stream)
{
    if (stream->ended)
        return 0;
    size_t dropped = excess(stream->next, LOOKBEHIND);
    memmove(stream->buffer, stream->buffer + dropped, stream->end - dropped);
    stream->position += dropped;
    stream->end -= dropped;
    stream->next -= dropped;
    size_t kept = stream->end;
    while (stream->end < STREAM_BUFFER && !stream->ended) {
        ssize_t got =
            stream->produce(stream, stream->buffer + stream->end, STREAM_BUFFER - stream->end);
        stream->failed = got < 0;
        if (stream->failed)
            return -1;
        stream->ended = got == 0;
        stream->end += (size_t)got;
    }
    return verify(stream, kept);
}

ssize_t stream_available(struct stream *stream, size_t least)
{
    if (stream->failed || (stream->end - stream->next < least && refill(stream) < 0))
        return -1;
    return (ssize_t)(stream->end - stream->next);
}

int stream_drain(struct stream *stream)
{
    while (stream_available(stream, 1) > 0)
        stream->next = stream->end;
    return stream->failed ? -1 : 0;
}

static bool is_at_tar_header(struct stream *stream)
{
    return stream_available(stream, USTAR_BLOCK) >= USTAR_BLOCK &&
           ustar_is_header((const void *)(stream->buffer + stream->next));
}

int64_t stream_skip_zeros(struct stream *stream)
{
    uint64_t start = stream_tell(stream);
    while (stream_available(stream, 1) > 0 && stream->buffer[stream->next] == 0)
        stream->next++;
    uint64_t end = stream_tell(stream);
    if (end > start && stream->next < stream->end && !is_at_tar_header(stream)) {
        stream->next -= min64(end - start, offsetof(struct ustar, mode));
        if (!is_at_tar_header(stream))
            stream_rewind(stream, end);
    }
    return stream->failed ? -1 : (int64_t)(stream_tell(stream) - start);
}

int stream_gather(struct stream *stream, struct buffer *bytes, size_t length)
{
    for (buffer_cut(bytes, 0); bytes->length < length;) {
        ssize_t unread = stream_available(stream, 1);
        if (unread <= 0)
            return unread < 0 ? -1 : source_fail(stream->owner, STREAM_TRUNCATED);
        size_t size = min64((size_t)unread, length - bytes->length);
        buffer_add(bytes, stream->buffer + stream->next, size);
        if (bytes->failed)
            return source_fail(stream->owner, OUT_OF_MEMORY);
        stream->next += size;
    }
    return 0;
}

static la_ssize_t give_block(struct archive *archive, void *arg, const void **block)
{
    struct stream *stream = arg;
    const struct buffer *prefix = stream->prefix;
    (void)archive;
    if (prefix) {
        stream->prefix = NULL;
        *block = prefix->data;
        return (la_ssize_t)prefix->length;
    }
    ssize_t size = stream_available(stream, 1);
    *block = stream->buffer + stream->next;
    stream->next = stream->end;
    stream->ran_dry = size == 0;
    return size;
}

int stream_feed(struct stream *stream, struct archive *archive, const struct buffer *prefix)
{
    stream->prefix = prefix->length > 0 ? prefix : NULL;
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
    return source_fail(stream->owner, STREAM_DAMAGED, cause ? cause : "no cause is known");
}

static ssize_t produce_from_input(struct stream *stream, void *data, size_t size)
{
    const struct stream_input *input = &stream->input;
    uint64_t done = stream->position + stream->end;
    for (;;) {
        ssize_t got = input->length == STREAM_ALL
                          ? read(input->fd, data, size)
                          : pread(input->fd, data, min64(size, input->length - done),
                                  (off_t)(input->offset + done));
        if (got >= 0)
            return got;
        if (errno == EAGAIN)
            poll(&(struct pollfd){input->fd, POLLIN}, 1, -1);
        else if (errno != EINTR)
            return source_fail(stream->owner, "cannot read: %s", strerror(errno));
    }
}

struct stream *stream_open(struct stream_input input, struct source *owner)
{
    struct stream *stream = create(NULL, owner);
    if (!stream)
        return NULL;
    stream->produce = produce_from_input;
    stream->input = input;
    return stream;
}

static bool is_at_frame(struct stream *stream)
{
    ssize_t unread = stream_available(stream, DECODER_LOOKAHEAD);
    return unread > 0 && decoder_knows(stream->buffer + stream->next, (size_t)unread);
}

/* Returns 1, 0 if no frame follows, or -1. */
static int begin_frame(struct stream *stream)
{
    struct stream *parent = stream->parent;
    if (stream_skip_zeros(parent) < 0 || !is_at_frame(parent))
        return parent->failed ? -1 : 0;
    stream->decoder = decoder_open(parent->buffer + parent->next, parent->end - parent->next);
    return stream->decoder ? 1 : source_fail(stream->owner, OUT_OF_MEMORY);
}

static int decode(struct stream *stream, struct decoder_io *io)
{
    struct stream *parent = stream->parent;
    ssize_t unread = stream_available(parent, DECODER_LOOKAHEAD);
    if (unread < 0)
        return -1;
    io->in = parent->buffer + parent->next;
    io->in_size = (size_t)unread;
    size_t before = io->in_size + io->out_size;
    enum decoder_result result = decoder_step(stream->decoder, io);
    parent->next = parent->end - io->in_size;
    if (result == DECODER_DAMAGED)
        return source_fail(stream->owner, STREAM_DAMAGED, io->why);
    if (result == DECODER_TOO_WIDE)
        return source_fail(stream->owner, "needs over 1 GiB of memory to decompress; if you trust "
                                          "it, pipe it in from 'xz -dc' or 'zstd -dc --long=31'");
    if (result == DECODER_NO_MEMORY)
        return source_fail(stream->owner, OUT_OF_MEMORY);
    if (result == DECODER_GOES_ON)
        return io->in_size + io->out_size < before ? 0
                                                   : source_fail(stream->owner, STREAM_TRUNCATED);
    decoder_close(stream->decoder);
    stream->decoder = NULL;
    return 0;
}

/* Frames that follow each other are one stream, whatever made each. */
static ssize_t produce_from_frames(struct stream *stream, void *data, size_t size)
{
    struct decoder_io io = {.out = data, .out_size = size};
    while (io.out_size == size) {
        int found = stream->decoder ? 1 : begin_frame(stream);
        if (found <= 0)
            return found;
        if (decode(stream, &io) < 0)
            return -1;
    }
    return (ssize_t)(size - io.out_size);
}

static ssize_t produce_from_filter(struct stream *stream, void *data, size_t size)
{
    la_ssize_t got = archive_read_data(stream->filter, data, size);
    if (got == 0)
        stream_rewind(stream->parent,
                      stream->filter_start + (uint64_t)archive_filter_bytes(stream->filter, -1));
    return got < 0 ? stream_blame(stream->parent, stream->filter) : got;
}

/* Returns false. */
static bool lack_memory(struct stream *stream)
{
    source_fail(stream->owner, OUT_OF_MEMORY);
    stream->failed = true;
    return false;
}

/* For these, libarchive verifies what can be verified, and stops where the data ends. */
static bool open_filter(struct stream *stream)
{
    static const int filters[] = {ARCHIVE_FILTER_BZIP2, ARCHIVE_FILTER_COMPRESS,
                                  ARCHIVE_FILTER_LZIP, ARCHIVE_FILTER_LZMA, ARCHIVE_FILTER_LZOP};
    struct archive_entry *entry;
    struct archive *filter = stream->filter = archive_read_new();
    if (!filter)
        return lack_memory(stream->parent);
    for (size_t i = 0; i < sizeof filters / sizeof *filters; i++)
        archive_read_support_filter_by_code(filter, filters[i]);
    archive_read_support_format_raw(filter);
    stream->produce = produce_from_filter;
    stream->filter_start = stream_tell(stream->parent);
    if (stream_feed(stream->parent, filter, &(struct buffer){0}) == ARCHIVE_OK &&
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
    } else if (is_at_frame(parent)) {
        stream->produce = produce_from_frames;
    } else if (!open_filter(stream)) {
        stream_rewind(parent, stream->filter_start);
        stream_close(stream);
        return NULL;
    }
    return stream;
}

struct stream *stream_open_unpacked(struct stream_input input, struct source *owner)
{
    struct stream *raw = stream_open(input, owner);
    bool is_plain = !raw || stream_available(raw, 1) <= 0 || is_at_tar_header(raw);
    struct stream *decoded = is_plain ? NULL : stream_open_decoder(raw);
    return decoded ? decoded : raw;
}

void stream_close_all(struct stream *stream)
{
    while (stream)
        stream = stream_close(stream);
}

struct stream *stream_close(struct stream *stream)
{
    struct stream *parent = stream->parent;
    decoder_close(stream->decoder);
    archive_read_free(stream->filter);
    free(stream);
    return parent;
}
