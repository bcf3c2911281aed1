/* Where defragmenting is to put each file: in directory order, around what is good as it is. */
#ifndef FS_WHOLE_DEFRAG_PLAN_H
#define FS_WHOLE_DEFRAG_PLAN_H

#include "base/array.h"
#include "base/runs.h"

#include <buddyfs/buddyfs.h>

struct order_file {
    uint64_t ino;
    uint64_t start; /* 0 if it is in pieces */
    uint64_t blocks;
    uint64_t leaf_bytes; /* that it needs in the tree, with the files without blocks before it */
};

/* Starts as all zeros. */
struct order {
    ARRAY(struct order_file) files; /* those to be lined up */
    uint64_t blocks;                /* that they have */
    bool any_in_pieces;
    struct runs anchors;    /* long rows of files that are in order already, and stay; by address */
    struct runs nodes;      /* where the tree lay at the start */
    uint64_t sector_blocks; /* nodes start on multiples of this */
    uint64_t leaf_bytes;    /* of all files */
    struct run area;        /* that the line will take, with the anchors in it */
};

/* Plans for a line inside `room`. Takes no lock. -EIO if anything is damaged. */
int order_plan(struct order *order, struct buddyfs *fs, struct run room);

void order_free(struct order *order);

/* The first block from this one on that no node had at the start. */
uint64_t order_past_nodes(const struct order *order, uint64_t block);

/* The first place at or after `from` where this many blocks meet no anchor. */
uint64_t order_place(const struct order *order, uint64_t from, uint64_t blocks);

#endif
