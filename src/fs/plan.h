/* Turning a user's choices into the superblock of a new volume. */
#ifndef FS_PLAN_H
#define FS_PLAN_H

#include "disk/super.h"
#include "fs/volume.h"

/* Sets all but the size, the tree and the allocator's state. -EINVAL. */
int plan_super(const struct buddyfs_format *format, const struct volume_tuning *tuning,
               struct super *super, struct buddyfs_error *error);

/* Sets the UUID from everything that the superblock leads to. */
void plan_uuid_from_content(struct super *super);

#endif
