/* Deriving the allocator's state from the tree, when a volume gets its size or changes it. */
#ifndef FS_VOLUME_REBUILD_SPACE_H
#define FS_VOLUME_REBUILD_SPACE_H

#include "fs/core/fs.h"

/* Adds the blocks of all extents and of all nodes that are not dirty. */
int volume_used_blocks(struct buddyfs *fs, struct runs *used);

/* Replaces the space in memory by one of this geometry. The volume must be detached. */
int volume_rebuild_space(struct buddyfs *fs, const struct geometry *geometry);

/* Ends the detached state: commits with all of the allocator's state and both superblocks. */
int volume_attach(struct buddyfs *fs);

#endif
