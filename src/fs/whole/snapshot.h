/* Making a snapshot that is a copy of another. buddyfs.h has the other calls. */
#ifndef FS_WHOLE_SNAPSHOT_H
#define FS_WHOLE_SNAPSHOT_H

#include "format/snapshot.h"

/*
 * Commits, and keeps that commit under a name. `copy_of` is NULL, or gives the id and the time of
 * a snapshot that was received. -EINVAL, -EEXIST, -ENOSPC.
 */
int snapshot_make(struct buddyfs *fs, const char *name, const struct snapshot *copy_of,
                  struct buddyfs_error *error);

struct buddyfs_snapshot snapshot_public(const struct snapshot *snapshot, uint64_t own_bytes);

#endif
