/* The bytes of an archive: from a descriptor, or from another stream through a decompressor. */
#ifndef TRANSFER_ARCHIVE_STREAM_H
#define TRANSFER_ARCHIVE_STREAM_H

#include <archive.h>

#include "transfer/digest.h"
#include "transfer/source.h"

#define STREAM_BUFFER 131072

/* Part of a file, or with a length of STREAM_ALL, whatever read(2) gives. */
struct stream_input {
    int fd;
    uint64_t offset, length;
};

#define STREAM_ALL UINT64_MAX

struct stream {
    struct stream *parent; /* NULL for a descriptor */
    unsigned depth;
    struct source *owner; /* takes the failures */
    bool failed, ended;
    uint64_t position; /* of the buffer's first byte */
    size_t next, end;  /* what is unread of the buffer */
    bool ran_dry;      /* libarchive asked for more than there is */

    /* Private. */
    ssize_t (*produce)(struct stream *stream, void *data, size_t size);
    struct stream_input input;
    struct decoder *decoder; /* NULL between two frames */
    struct archive *filter;
    uint64_t filter_start; /* in the parent */
    const struct buffer *prefix;
    struct digest digest;
    const char *mismatch;

    unsigned char buffer[STREAM_BUFFER];
};

/* The descriptor stays the caller's. */
struct stream *stream_open(struct stream_input input, struct source *owner);

/* Decompresses what comes next in `parent`. NULL if that is not compressed, or after a failure. */
struct stream *stream_open_decoder(struct stream *parent);

/* As stream_open(), through a decoder if the input is compressed. */
struct stream *stream_open_unpacked(struct stream_input input, struct source *owner);

/* Returns the parent. */
struct stream *stream_close(struct stream *stream);

/* With its parents. NULL is allowed. */
void stream_close_all(struct stream *stream);

/* Makes a new stream fail at its end, for the cause `mismatch`, unless it has that digest. */
void stream_expect(struct stream *stream, const struct digest *digest, const char *mismatch);

static inline uint64_t stream_tell(const struct stream *stream)
{
    return stream->position + stream->next;
}

/* How many bytes are unread, after a refill if there were fewer than `least`; or -1. */
ssize_t stream_available(struct stream *stream, size_t least);

/* Passes over all that is left. Returns 0 or -1. */
int stream_drain(struct stream *stream);

/* Passes over zeros, but for a tar header's empty name. Returns how many, or -1. */
int64_t stream_skip_zeros(struct stream *stream);

/* Puts the next `length` bytes in place of those in `bytes`. Returns 0 or -1. */
int stream_gather(struct stream *stream, struct buffer *bytes, size_t length);

/* Has libarchive read `prefix`, and then on from here. */
int stream_feed(struct stream *stream, struct archive *archive, const struct buffer *prefix);

/* Takes back what libarchive was given and did not use. */
void stream_rewind(struct stream *stream, uint64_t position);

/* Records the failure that `archive` has met while it read the stream. Returns -1. */
int stream_blame(struct stream *stream, struct archive *archive);

#define STREAM_DAMAGED "the archive is damaged (%s); make or fetch it again"
#define STREAM_TRUNCATED "the archive is truncated; make or fetch it again"

#endif
