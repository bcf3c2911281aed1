/* Walking what is left of the tree, in key order. Every walk of one check sees the same. */
#ifndef CHECK_READ_WALK_H
#define CHECK_READ_WALK_H

#include "check/findings/check.h"

struct visitor {
    void (*item)(void *arg, const struct item *item); /* of a leaf, and sound on its own */
    void (*node)(void *arg, struct node node);        /* may be NULL */
    void *arg;
    const char *task;
    bool first; /* this walk notes the tree's own problems, and its pieces and holes */
};

void walk_tree(struct check *check, const struct visitor *visitor);

#endif
