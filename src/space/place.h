/* Placement: which of the free blocks a file or a node gets. */
#ifndef SPACE_PLACE_H
#define SPACE_PLACE_H

#include "space/policy.h"
#include "space/space.h"

/* Up to this size, a growing file is written anew elsewhere rather than continued there. */
#define PLACE_SMALL (128 * KIB)

/*
 * Takes the blocks asked for, or if no run is that long, as many as one run has. -ENOSPC if none is
 * free, or if no run is long enough for a `whole` request.
 */
int place_data(struct space *space, const struct request *request, struct run *run);

/* Takes those of the blocks that are free at their home. Empty if the first is not, or has none. */
int place_at_home(struct space *space, const struct request *request, struct run *run);

/*
 * Reserves a home for the blocks, or for as many as one run has, and then their growth. Empty if no
 * run is worth it.
 */
int place_home(struct space *space, const struct request *request, struct run *run);

/* The blocks to reserve behind a file that has so many and is seen to grow, if `room` are left. */
uint64_t place_likely_growth(const struct space *space, uint64_t blocks, uint64_t room);

/* Whether most of the volume is free. */
bool place_is_roomy(const struct space *space);

/* Whether so much of the free space waits for a commit that new data would suffer without one. */
bool place_wants_commit(const struct space *space);

/* Takes adjacent blocks for one node, in a place that suits it. Empty if it goes with the rest. */
int place_node(struct space *space, const struct node_request *request, struct run *run);

/* Takes at most `blocks` blocks for the rest, wherever any are free. -ENOSPC. */
int place_nodes(struct space *space, uint64_t blocks, bool small_commit, struct run *run);

/* Changes the policy, and gives up all that is reserved. */
void place_choose_policy(struct space *space, const struct policy *policy, uint64_t cursor);

#endif
