/*
 * Placement: which blocks a tree node gets. The aim is that one damaged stretch of the volume costs
 * little more than the file data that lay in it.
 *
 * - A leaf lies near the data that it describes, in a gap that was left between two files.
 * - Backups of directory entries lie far from the entries.
 * - All other nodes share a zone near the volume's start, far from the allocator's state. Either of
 *   the two is enough to tell which leaves are current.
 * - No node lies at the very start, where other tools write their headers.
 */
#ifndef SPACE_NODES_H
#define SPACE_NODES_H

#include "space/space.h"

/* In a commit of up to this many nodes, saving a write counts for more than spreading one leaf. */
#define NODES_SMALL_COMMIT 16

/* Keeps the zone free of file data from now on. */
void nodes_reserve_zone(struct space *space);

/* Gives up all that is reserved for nodes. */
void nodes_forget_zones(struct space *space);

/* Notes that the files placed lately need this many more bytes of nodes. */
void nodes_expect(struct space *space, uint64_t bytes);

/* The blocks to leave free at `at`, if any, after data that has brought so many bytes of nodes. */
uint64_t nodes_gap_due(const struct space *space, uint64_t at, uint64_t node_bytes,
                       uint64_t data_bytes);

/*
 * A new file is about to take `found`. If enough nodes are expected, and the free run is so long
 * that the file loses nothing by it, sets a gap aside for them and moves `found` behind it.
 */
int nodes_leave_gap(struct space *space, uint64_t owner, struct run *found);

/* The first block that a node should have. */
uint64_t nodes_margin(const struct space *space);

/* Takes adjacent blocks for one node in a hole near `goal`. Empty if there is no such hole. */
int nodes_place_near(struct space *space, uint64_t goal, struct run *run);

/* The same, far from `block`. Empty if the zone is as good a place as any. */
int nodes_place_far(struct space *space, uint64_t block, struct run *run);

/* Takes at most `blocks` blocks in the zone, or else wherever any are free. -ENOSPC. */
int nodes_place(struct space *space, uint64_t blocks, bool small_commit, struct run *run);

#endif
