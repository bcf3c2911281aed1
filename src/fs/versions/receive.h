/* Applying a stream to a volume, all or nothing. */
#ifndef FS_VERSIONS_RECEIVE_H
#define FS_VERSIONS_RECEIVE_H

#include "fs/versions/changes.h"
#include "fs/versions/stream.h"

struct reception {
    struct stream *stream;
    const struct stream_head *head;
    uint64_t size_max; /* to which the volume may grow; it overwrites what follows it */
    struct tracker tracker;
};

/* How far a volume may grow unasked: not at all if what follows it may be in use. */
uint64_t receive_size_max(const struct buddyfs *fs);

/* Reads the head, which the caller may need in order to make a volume. Errors as stream_get(). */
int receive_begin(struct reception *reception, struct stream_io io, struct buddyfs_error *error);

/*
 * Makes the stream's snapshot both a snapshot of the volume and its content. No other thread may
 * use the volume meanwhile. After a failure its files are as they were, but it may have grown, and
 * the handle is good only for closing. -EEXIST (it has that snapshot, or the name), -ENOENT (it
 * lacks the base), -ENOTEMPTY (its files are not the base's), -EBADMSG, -ENOSPC.
 */
int receive_into(struct reception *reception, struct buddyfs *fs, struct buddyfs_error *error);

/* Allowed after any failure. */
void receive_end(struct reception *reception);

#endif
