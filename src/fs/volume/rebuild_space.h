/* Deriving the allocator's state from the tree. */
#ifndef FS_VOLUME_REBUILD_SPACE_H
#define FS_VOLUME_REBUILD_SPACE_H

#include "fs/core/fs.h"

/* From now on, a part of that state which turns out to be damaged is derived when it is needed. */
void volume_allow_healing(struct buddyfs *fs);

/* Replaces the space in memory by one of this geometry. The volume must be detached. */
int volume_rebuild_space(struct buddyfs *fs, const struct geometry *geometry);

/* The same for a larger one, from the old groups rather than the tree. Reservations stay. */
int volume_widen_space(struct buddyfs *fs, const struct geometry *geometry);

/* Ends the detached state: commits with all of the allocator's state and both superblocks. */
int volume_attach(struct buddyfs *fs);

/* The same with a new size, which the space in memory has already. */
int volume_attach_as(struct buddyfs *fs, const struct geometry *geometry);

#endif
