/*
 * What both policies need in order to place tree nodes. The aim is that one damaged stretch of the
 * volume costs little more than the file data that lay in it.
 *
 * - A leaf lies near the data that it describes, in a gap that was left between two files.
 * - Backups of directory entries lie far from the entries.
 * - No node lies at the very start, where other tools write their headers.
 */
#ifndef SPACE_NODES_H
#define SPACE_NODES_H

#include "space/policy.h"
#include "space/space.h"

#define NODES_SMALL_COMMIT 16

/* A free run shorter than this is a hole. Longer ones are left whole, for large files. */
#define NODES_HOLE_BYTES MIB

/* The first block that a node should have: `blocks`, or the most that a margin needs. */
uint64_t nodes_margin_within(const struct space *space, uint64_t blocks);

/* The same, for a volume whose size is known. */
uint64_t nodes_margin(const struct space *space);

/* The blocks to leave free at `at`, if any, after data that has brought so many bytes of nodes. */
uint64_t nodes_gap_due(const struct space *space, uint64_t at, uint64_t node_bytes,
                       uint64_t data_bytes);

/*
 * How far `block` is from the nearest twin of a node, if the rest of the nodes go to `rest`.
 */
uint64_t nodes_distance(const struct node_request *request, uint64_t block, uint64_t rest);

/* The first room in `area` for whole nodes, of `least` blocks up to `most`; else empty. */
int nodes_find(struct space *space, uint64_t owner, struct run area, uint64_t least, uint64_t most,
               struct run *run);

/* Room for one node in the shortest of the first holes of `area`, up to any long run. */
int nodes_find_hole(struct space *space, struct run area, struct run *run);

#endif
