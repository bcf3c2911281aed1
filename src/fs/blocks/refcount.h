/* How many owners a root's blocks have. Without FEATURE_SHARED, none of this reads the tree. */
#ifndef FS_BLOCKS_REFCOUNT_H
#define FS_BLOCKS_REFCOUNT_H

#include "format/refcounts.h"
#include "fs/core/fs.h"

/* Takes the blocks that have their counts in one item off the front of `rest`. */
struct run refcount_take_row(struct run *rest);

/* Loads the counts of the row that a block is in. 1 if any block of that row is shared. */
int refcount_load(struct buddyfs *fs, uint64_t block, struct refcounts *counts);
int refcount_save(struct buddyfs *fs, const struct refcounts *counts);

/* Whether a block of `run` has several owners. 1 or 0. */
int refcount_any(struct buddyfs *fs, struct run run);

#endif
