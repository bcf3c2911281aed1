/* Going through a range of the tree in key order. The tree may change between two steps. */
#ifndef TREE_CURSOR_H
#define TREE_CURSOR_H

#include "tree/tree.h"

struct cursor {
    struct tree *tree;
    struct key next, last; /* what is left of the range */
    struct item item;      /* of the last step */

    /* The next step needs no descent as long as the tree's two counts stay as they were. */
    struct node leaf;
    unsigned index;
    uint64_t changes, evictions;
};

static inline struct cursor cursor_over(struct tree *tree, struct key first, struct key last)
{
    return (struct cursor){tree, first, last};
}

static inline struct cursor cursor_over_all(struct tree *tree)
{
    return cursor_over(tree, BOUNDS_ALL.lower, BOUNDS_ALL.upper);
}

/* Over all items of one object and type. */
static inline struct cursor cursor_over_kind(struct tree *tree, uint64_t object, uint8_t type)
{
    return cursor_over(tree, (struct key){object, type}, (struct key){object, type, UINT64_MAX});
}

/* Makes the next step give the first item at or after `key`. */
static inline void cursor_seek(struct cursor *cursor, struct key key)
{
    *cursor = cursor_over(cursor->tree, key, cursor->last);
}

/*
 * Steps to the next item: 1, or 0 at the end of the range. After a failure, `next` is where the
 * tree continues behind the node that could not be read.
 */
int cursor_next(struct cursor *cursor);

/* The same, passing over items of other types. */
int cursor_next_of(struct cursor *cursor, uint8_t type);

#endif
