/* The steps that allocation and ranges are made of. Each keeps every class's slack. */
#ifndef BUDDY_ENGINE_H
#define BUDDY_ENGINE_H

#include "buddy/state.h"

/* Makes a free block taken. */
void buddy_engine_take(struct buddy *buddy, struct node block);

/*
 * Merges a taken block with its buddies from `from` on, given that all cells from there are taken.
 */
void buddy_engine_join(struct buddy *buddy, struct node block, uint64_t from);

/*
 * Splits a taken block into the parts that node_parts() gives. Part i is freed if bit i of `spares`
 * is set, and taken otherwise. At least one must stay taken.
 */
void buddy_engine_split(struct buddy *buddy, struct node block, unsigned spares);

/* Releases a taken block into its class, under the coalescing policy. */
void buddy_engine_release(struct buddy *buddy, struct node block);

/* Frees a locally free block globally. If it merges, its parent is released. */
void buddy_engine_reclaim(struct buddy *buddy, struct node block);

/* Ends a call that began when the count of delays was `delays`. */
static inline void engine_end_call(struct buddy *buddy, uint64_t delays)
{
    if (buddy->counters.delays - delays > buddy->counters.worst_call)
        buddy->counters.worst_call = buddy->counters.delays - delays;
}

#endif
