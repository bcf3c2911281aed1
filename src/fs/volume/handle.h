/* Making and freeing handles. */
#ifndef FS_VOLUME_HANDLE_H
#define FS_VOLUME_HANDLE_H

#include "fs/core/fs.h"

#define COMMIT_DEFAULT_MS 5000

/* The first handle of a new volume in memory. It has no superblock, space or tree yet. */
int fs_create(struct device *device, const struct buddyfs_options *options,
              struct buddyfs **created);

/* Frees such a handle and its volume without a commit, as a crash would. NULL is allowed. */
void volume_abandon(struct buddyfs *fs);

/*
 * A further handle on the volume of `fs`, which reads the root that `super` describes, with a lock
 * and a cache of its own. That root's blocks must stay as they are until fs_close_root().
 */
int fs_open_root(const struct buddyfs *fs, const struct super *super, struct buddyfs **opened);

/* NULL is allowed. */
void fs_close_root(struct buddyfs *fs);

#endif
