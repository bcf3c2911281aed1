/* Walking what is left of the tree, in key order. Every walk of one check sees the same. */
#ifndef FSCK_WALK_H
#define FSCK_WALK_H

#include "check.h"

struct visitor {
    void (*item)(void *arg, const struct item *item); /* of a leaf, and sound on its own */
    void (*node)(void *arg, struct node node);        /* may be NULL */
    void *arg;
    const char *task;
    bool first; /* this walk notes the tree's own problems, and its pieces and holes */
};

void walk_tree(struct check *check, const struct visitor *visitor);

/* Reads a node, and returns whether it is the one that is meant and safe to look into. */
bool node_fetch(struct device *device, const struct super *super, struct pointer pointer,
                unsigned level, struct node node);

/* Whether a leaf within these bounds may keep the item. */
bool item_acceptable(const struct geometry *geometry, const struct bounds *bounds,
                     const struct item *item);

#endif
