/* The bytes of an archive: from a descriptor, or from another stream through a decompressor. */
#ifndef TRANSFER_ARCHIVE_STREAM_H
#define TRANSFER_ARCHIVE_STREAM_H

#include <archive.h>

#include "transfer/source.h"

#define STREAM_BUFFER 131072 /* whole tar blocks, so that none is split */

struct stream {
    struct stream *parent; /* NULL for a descriptor */
    unsigned depth;
    struct source *owner; /* takes the failures */
    bool failed, ended;
    uint64_t position; /* of the buffer's first byte */
    size_t next, end;  /* what is unread of the buffer */

    /* Private. */
    ssize_t (*produce)(struct stream *stream, void *data, size_t size);
    int fd;
    struct z_stream_s *gzip;
    struct archive *filter;
    bool ran_dry; /* libarchive asked for more than there is */
    struct buffer *tape;
    uint64_t taped;

    unsigned char buffer[STREAM_BUFFER];
};

/* The descriptor stays the caller's. */
struct stream *stream_open(int fd, struct source *owner);

/* Decompresses what comes next in `parent`. NULL if that is not compressed, or after a failure. */
struct stream *stream_open_decoder(struct stream *parent);

/* Returns the parent. */
struct stream *stream_close(struct stream *stream);

/* Passes over zeros, and fills the buffer from the first other byte on. Returns how many, or -1. */
int64_t stream_skip_zeros(struct stream *stream);

/* Has libarchive read from here on. Returns as archive_read_open() does. */
int stream_feed(struct stream *stream, struct archive *archive);

/* Takes back what libarchive was given and did not use. */
void stream_rewind(struct stream *stream, uint64_t position);

/* Records the failure that `archive` has met while it read the stream. Returns -1. */
int stream_blame(struct stream *stream, struct archive *archive);

/* Keeps a copy of the bytes between two positions, as they pass. */
void stream_tape_start(struct stream *stream, uint64_t position, struct buffer *tape);
void stream_tape_stop(struct stream *stream, uint64_t position);

#define STREAM_TRUNCATED "the archive is truncated; make or fetch it again"

#endif
