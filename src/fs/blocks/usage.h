/* Which blocks are in use, and for what. */
#ifndef FS_BLOCKS_USAGE_H
#define FS_BLOCKS_USAGE_H

#include "fs/core/fs.h"

enum use {
    USE_NODE = 1 << 0,
    USE_DATA = 1 << 1,
    /* These two borrow blocks that the allocator has as free, and give way to any change. */
    USE_JOURNAL = 1 << 2,
    USE_VIEW = 1 << 3,
    USE_RETAINED = 1 << 4, /* see fs/blocks/ownership.h; the present root may have them too */
    USE_CATALOG = 1 << 5,

    USE_PRESENT = USE_NODE | USE_DATA,
    USE_OWNED = USE_PRESENT | USE_RETAINED | USE_CATALOG,
    USE_BORROWED = USE_JOURNAL | USE_VIEW,
};

struct used_run {
    enum use use;
    struct run run;
    const struct item *extent; /* of USE_DATA */
};

/* A result that is not 0 ends the walk. A visitor may not use the tree. */
struct usage_visitor {
    int (*visit)(void *arg, const struct used_run *usage);
    void *arg;
};

/* Visits the blocks of one node itself. */
int usage_of_node(const struct geometry *geometry, struct node node, struct usage_visitor visitor);

/* Visits the blocks of a node and of all its items. */
int usage_below_node(const struct geometry *geometry, struct node node,
                     struct usage_visitor visitor);

/* Visits the blocks that one item refers to. */
int usage_of_item(const struct geometry *geometry, const struct item *item,
                  struct usage_visitor visitor);

/*
 * Visits all blocks of the handle's root with one of these `uses`. A dirty node has none yet, and a
 * shared block comes once for each owner.
 */
int usage_walk(struct buddyfs *fs, unsigned uses, struct usage_visitor visitor);

/* A visitor that adds each run to a list. */
struct usage_visitor usage_collector(struct runs *runs);

/* Lists the same blocks in an empty list, in address order, and shared ones once. */
int usage_list(struct buddyfs *fs, unsigned uses, struct runs *runs);

#endif
