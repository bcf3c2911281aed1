/* The items in which two trees of one volume differ. Nodes that they share are not read. */
#ifndef TREE_COMPARE_H
#define TREE_COMPARE_H

#include "tree/tree.h"

/*
 * Takes the two items that have one key. One is NULL if its tree lacks the key. They are copies,
 * so it may read the trees. A result that is not 0 ends the comparison.
 */
typedef int item_pair_visitor(void *arg, const struct item *old, const struct item *new);

/* Visits the differences within `range` in key order. `old` is NULL for a tree with no items. */
int tree_compare(struct tree *old, struct tree *new, struct bounds range, item_pair_visitor *visit,
                 void *arg);

#endif
