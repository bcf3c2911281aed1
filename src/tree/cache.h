/* The nodes in memory. Dirty ones stay until they are written; clean ones go oldest first. */
#ifndef TREE_CACHE_H
#define TREE_CACHE_H

#include "tree/tree.h"

#define DIRTY_BIT ((uint64_t)1 << 63)

struct cached {
    struct link link; /* while clean */
    uint64_t id;      /* the address, or a serial number with DIRTY_BIT */
    struct node node;
    uint8_t bytes[];
};

static inline bool id_dirty(uint64_t id)
{
    return id & DIRTY_BIT;
}

/* Finds or reads a node, and checks that it is the one that its parent means. */
int cache_get(struct tree *tree, struct pointer pointer, unsigned level,
              const struct bounds *bounds, struct cached **found);

/* Adds an empty, dirty node to the tree's count. */
int cache_create(struct tree *tree, unsigned level, struct cached **created);

/* Makes a node dirty, which changes its id. */
int cache_touch(struct tree *tree, struct cached *cached);

/* Makes a dirty node clean, under the address that it was written to. */
int cache_settle(struct tree *tree, struct cached *cached);

/* Removes a node that the tree no longer has. */
int cache_discard(struct tree *tree, struct cached *cached);

/* Drops clean nodes down to the limit; no pointer to one may be in use. */
void cache_trim(struct tree *tree);

/* Whether a node that was just read is sound, and belongs at this address and level. */
bool cache_verify(const struct super *super, uint64_t salt, struct node node, uint64_t address,
                  unsigned level);

#endif
