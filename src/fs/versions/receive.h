/* Applying a stream to a volume, all or nothing. */
#ifndef FS_VERSIONS_RECEIVE_H
#define FS_VERSIONS_RECEIVE_H

#include "fs/versions/changes.h"
#include "fs/versions/stream.h"

struct reception {
    struct stream *stream;
    const struct stream_head *head;
    struct tracker tracker;
};

/* Reads the head, which the caller may need in order to make a volume. Errors as stream_get(). */
int receive_begin(struct reception *reception, struct stream_io io, struct buddyfs_error *error);

/*
 * Makes the stream's snapshot both a snapshot of the volume and its content. No other thread may
 * use the volume meanwhile. It grows if it must and nothing follows it. After a failure the handle
 * is good only for closing, which leaves the volume as it was. -EEXIST (it has that snapshot, or
 * the name), -ENOENT (it lacks the base), -ENOTEMPTY (its files are not the base's), -EBADMSG,
 * -ENOSPC.
 */
int receive_into(struct reception *reception, struct buddyfs *fs, struct buddyfs_error *error);

/* Allowed after any failure. */
void receive_end(struct reception *reception);

#endif
