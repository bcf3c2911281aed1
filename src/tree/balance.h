/* Keeping nodes between empty and full. Every path given here is dirty, and is used up. */
#ifndef TREE_BALANCE_H
#define TREE_BALANCE_H

#include "tree/path.h"

/* Scratch memory for the functions below, released by free(). */
struct pool *pool_create(const struct geometry *geometry);

/* Inserts at the path's index in the node at `level`. */
int balance_insert(struct tree *tree, struct path *path, unsigned level, const struct item *item);

/* Removes the item at the path's index in the node at `level`. */
int balance_remove(struct tree *tree, struct path *path, unsigned level);

/*
 * Moves what fits into the path's leaf from the next one under the same parent, which must exist.
 */
int balance_pull(struct tree *tree, struct path *path);

/* Merges a tree's last two leaves if little is left in them, after a removal at `key`. */
int balance_collapse(struct tree *tree, struct key key);

/* Whether the leaves on the two sides of this key are kept apart. */
bool balance_is_fence(struct key separator);

#endif
