/*
 * Blocks that several extents own. What makes sharing safe:
 *
 * 1. A block is freed when its last owner gives it up, and not before.
 * 2. A block that has several owners is never written. That holds for the owners in the last commit
 *    as well, since a crash brings them back. A write goes to new blocks; see fs/extents/unshare.h.
 * 3. Only mapped extents share. Owners of a last block may use different parts of it.
 *
 * On a volume without FEATURE_SHARED none of this looks at the tree.
 */
#ifndef FS_EXTENTS_REFCOUNT_H
#define FS_EXTENTS_REFCOUNT_H

#include "fs/core/fs.h"

/* Gives blocks that have an owner one more. -EOVERFLOW, which takes billions of them. */
int refcount_add(struct buddyfs *fs, struct run run);

/* Takes an owner from blocks. Those that had no other are freed with the next commit. */
int refcount_drop(struct buddyfs *fs, struct run run);

/* The owners of a block that has at least one. */
int refcount_owners(struct buddyfs *fs, uint64_t block, uint64_t *owners);

enum sharing {
    SHARED_NOW,
    SHARED_LATELY, /* at any time since the last commit, so that they must not be written */
};

/* Finds the first stretch of shared blocks in `run`. 1, or 0 if there is none. */
int refcount_find(struct buddyfs *fs, struct run run, enum sharing when, struct run *stretch);

/* Whether a block of `run` is shared now. 1 or 0. */
static inline int refcount_any(struct buddyfs *fs, struct run run)
{
    return refcount_find(fs, run, SHARED_NOW, &run);
}

#endif
