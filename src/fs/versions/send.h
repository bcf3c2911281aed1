/* Writing a snapshot, or its changes since another, as a stream. */
#ifndef FS_VERSIONS_SEND_H
#define FS_VERSIONS_SEND_H

#include "format/snapshot.h"
#include "fs/versions/changes.h"
#include "fs/versions/stream.h"

/*
 * The versions are those of `base`, which is NULL to send all files, and of `snapshot`. After a
 * failure the stream lacks its end, so no receiver takes it.
 */
int send_snapshot(struct versions *versions, const struct snapshot *base,
                  const struct snapshot *snapshot, struct stream_io io,
                  struct buddyfs_error *error);

#endif
