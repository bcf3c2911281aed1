/* The allocator's saved state, compared with the blocks that the walk found to be owned. */
#ifndef CHECK_PASSES_ALLOCATOR_H
#define CHECK_PASSES_ALLOCATOR_H

#include "check/findings/check.h"

/* Notes the state's own problems and leaks, and lists the owned blocks that it has as free. */
void audit_space(struct check *check, struct runs *wrongly_free);

enum block_status {
    BLOCKS_FREE,
    BLOCKS_TAKEN,
    BLOCKS_UNKNOWN
};

/* Visits all blocks in address order. Stops at, and returns, the first result that is not 0. */
int audit_blocks(const struct check *check,
                 int (*visit)(void *arg, struct run run, enum block_status status), void *arg);

#endif
