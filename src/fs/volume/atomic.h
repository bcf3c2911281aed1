/*
 * An atomic change: any number of calls that take effect together or not at all.
 *
 * The last commit becomes its *base*. Until the change ends, no block of the base is written or
 * freed, and no commit gets a superblock, so fsync makes nothing durable. A crash leaves the base,
 * and so does closing the volume. It needs room for the old and the new version of all that
 * changes. The volume can grow meanwhile, but can neither shrink nor be trimmed.
 */
#ifndef FS_VOLUME_ATOMIC_H
#define FS_VOLUME_ATOMIC_H

#include <buddyfs/buddyfs.h>

/* Reads the whole tree. -EBUSY if such a change is under way already. */
int volume_begin_atomic(struct buddyfs *fs);

/* Makes all of it durable in one commit. */
int volume_end_atomic(struct buddyfs *fs);

bool volume_is_atomic(const struct buddyfs *fs);

#endif
