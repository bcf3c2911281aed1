/* Making and deleting snapshots, and going back to one. Each is safe against a power cut. */
#ifndef FS_WHOLE_SNAPSHOT_H
#define FS_WHOLE_SNAPSHOT_H

#include "format/snapshot.h"

/*
 * Commits, and keeps that commit under a name. `copy_of` is NULL, or gives the id and the time of
 * a snapshot that was received. -EINVAL, -EEXIST, -ENOSPC.
 */
int snapshot_make(struct buddyfs *fs, const char *name, const struct snapshot *copy_of,
                  struct buddyfs_error *error);

/* Works on a full volume. -ENOENT, -EBUSY (it is being read, or an atomic change is under way). */
int snapshot_delete(struct buddyfs *fs, const char *name, struct buddyfs_error *error);

/*
 * Makes the snapshot's files the present ones; all snapshots stay. No other thread may use the
 * volume meanwhile. -ENOENT, -EBUSY (files are held, or an atomic change is under way).
 */
int snapshot_roll_back(struct buddyfs *fs, const char *name, struct buddyfs_error *error);

#endif
