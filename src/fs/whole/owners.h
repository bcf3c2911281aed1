/*
 * Moving blocks with all their owners. The format does not say who those are, so they are listed in
 * memory, by a sweep of the tree when the first shared block is to move.
 */
#ifndef FS_WHOLE_OWNERS_H
#define FS_WHOLE_OWNERS_H

#include "fs/core/inode.h"

/* Starts as all zeros. The volume may be used between calls. */
struct owners {
    struct table lists; /* by where the blocks start */
    bool listed;
    uint64_t shares_made; /* by the volume when they were listed */
};

/*
 * As move_extent(); then every other owner of those blocks follows, each in a transaction of its
 * own. A crash or -ENOSPC in between leaves some with the old blocks, which costs only space.
 */
int owners_move(struct owners *owners, struct buddyfs *fs, struct inode *inode,
                const struct extent *extent, uint64_t from, struct run run);

void owners_clear(struct owners *owners);

#endif
