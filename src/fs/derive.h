/* Deriving the allocator's state from the tree, when a volume gets its size or changes it. */
#ifndef FS_DERIVE_H
#define FS_DERIVE_H

#include "fs/fs.h"

/* Adds the blocks of all extents and of all nodes that are not dirty. */
int derive_held(struct buddyfs *fs, struct runs *held);

/* Replaces the space in memory by one of this geometry. The volume must be detached. */
int derive_space(struct buddyfs *fs, const struct geometry *geometry);

/* Ends the detached state: commits with all of the allocator's state and both superblocks. */
int derive_attach(struct buddyfs *fs);

#endif
