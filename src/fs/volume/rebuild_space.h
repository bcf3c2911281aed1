/* Deriving the allocator's state from the tree. */
#ifndef FS_VOLUME_REBUILD_SPACE_H
#define FS_VOLUME_REBUILD_SPACE_H

#include "fs/core/fs.h"

/* From now on, a part of that state which turns out to be damaged is derived when it is needed. */
void volume_allow_healing(struct buddyfs *fs);

/* Replaces the space in memory by one of this geometry. The volume must be detached. */
int volume_rebuild_space(struct buddyfs *fs, const struct geometry *geometry);

/* Ends the detached state: commits with all of the allocator's state and both superblocks. */
int volume_attach(struct buddyfs *fs);

#endif
