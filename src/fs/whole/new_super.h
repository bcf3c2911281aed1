/* Turning a user's choices into the superblock of a new volume. */
#ifndef FS_WHOLE_NEW_SUPER_H
#define FS_WHOLE_NEW_SUPER_H

#include "format/super.h"

struct volume_tuning;

/* Sets all but the size, the tree and the allocator's state. -EINVAL. */
int new_super_init(const struct buddyfs_format *format, const struct volume_tuning *tuning,
                   struct super *super, struct buddyfs_error *error);

/* Sets the UUID from everything that the superblock leads to. */
void new_super_uuid_from_content(struct super *super);

/* The backups that such a build writes are part of the content, so they cannot have the UUID. */
bool new_super_awaits_uuid(const struct super *super);

#endif
