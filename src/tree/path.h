/* The way from the root to one leaf. It is valid until the next descent. */
#ifndef TREE_PATH_H
#define TREE_PATH_H

#include "tree/cache.h"

struct step {
    struct cached *cached;
    unsigned index; /* of the child taken; in the leaf, as node_search() gives it */
    struct bounds bounds;
};

struct path {
    struct step at[TREE_LEVELS_MAX]; /* by level */
};

/* Goes to the leaf where `key` belongs. On failure at[0].bounds are those of the node at fault. */
int path_descend(struct tree *tree, struct key key, struct path *path);

/* Makes every node on the path dirty. */
int path_touch(struct tree *tree, struct path *path);

/* The child in `index` of the path's node at level + 1. */
int path_sibling(struct tree *tree, const struct path *path, unsigned level, unsigned index,
                 struct cached **sibling);

/* Moves `key` to the start of the next leaf. False after the last one. */
static inline bool path_continue(const struct path *path, struct key *key)
{
    *key = path->at[0].bounds.upper;
    return key_compare(*key, BOUNDS_ALL.upper) < 0;
}

#endif
