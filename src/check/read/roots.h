/*
 * The trees of all roots as one graph in memory, so that a node is read once however many roots
 * have it. A node is sound here only if the library would accept all of it.
 */
#ifndef CHECK_READ_ROOTS_H
#define CHECK_READ_ROOTS_H

#include "check/findings/check.h"

/* What a subtree adds up to. */
struct totals {
    uint64_t nodes, inodes, unwritten_windows;
    struct key first, last;
};

struct known_node {
    struct pointer pointer;
    unsigned level;
    unsigned settled_by; /* the tour that has no need to come here again */
    struct totals totals;
    struct run runs;    /* its own blocks and its extents', as a part of the graph's `runs` */
    uint8_t interior[]; /* the node itself, unless it is a leaf */
};

/* One pass over any number of roots. It skips the subtrees that it has settled. */
struct tour {
    struct check *check;
    bool (*visit)(void *arg, const struct known_node *node); /* whether that settles the node */
    void (*lost)(void *arg, uint64_t address);               /* may be NULL */
    void *arg;
    unsigned number; /* starts as 0 */
};

/* Takes over a node that the walk of the present tree has read. */
void roots_observe(struct check *check, struct node node);

/* Whether all of the snapshot is sound and settled. Only then do the totals count. */
bool roots_tour(struct tour *tour, const struct snapshot *snapshot, struct totals *totals);

/* Whether the node or one of its extents has a block among united runs. */
bool roots_node_meets(const struct check *check, const struct known_node *node,
                      const struct runs *runs);

#endif
