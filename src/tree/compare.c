/* Goes down both trees side by side, again and again, each time to the next key that may differ. */
#include "tree/compare.h"

#include "tree/cache.h"

#include <errno.h>
#include <stdlib.h>

/* A node on the way down. It has not been read yet. */
struct side {
    struct tree *tree;
    struct pointer pointer;
    unsigned level;
    struct bounds bounds;

    struct node node; /* once it is read */
    unsigned index;   /* of the child or the item that comes next */
    void *copy;       /* room for a leaf */
};

static struct key key_min(struct key a, struct key b)
{
    return key_compare(a, b) < 0 ? a : b;
}

static bool same_pointer(struct pointer a, struct pointer b)
{
    return a.address == b.address && a.checksum == b.checksum && !id_dirty(a.address);
}

static void go_to_root(struct side *side)
{
    *side = (struct side){.tree = side->tree, .bounds = BOUNDS_ALL, .copy = side->copy};
    if (!side->tree)
        return;
    cache_trim(side->tree);
    side->pointer = side->tree->root;
    side->level = side->tree->root_level;
}

static int read_node(struct side *side, struct key at)
{
    struct cached *cached;
    int rc = side->tree->torn
                 ? -EIO
                 : cache_get(side->tree, side->pointer, side->level, &side->bounds, &cached);
    if (rc < 0)
        return rc;
    const struct geometry *geometry = &side->tree->super->geometry;
    struct node node = side->node = cached->node;
    side->index = node_search(node, at);
    if (!side->level)
        side->node = node_view(geometry, memcpy(side->copy, cached->bytes, geometry->node_size));
    else if (side->index == node_count(node) || key_compare(node_key(node, side->index), at) > 0)
        side->index--;
    return 0;
}

static void enter_child(struct side *side)
{
    side->pointer = node_child(side->node, side->index);
    side->bounds = node_child_bounds(side->node, side->index, side->bounds);
    side->level--;
}

static bool same_child(const struct side *old, const struct side *new, unsigned ahead)
{
    unsigned i = old->index + ahead, j = new->index + ahead;
    return i < node_count(old->node) && j < node_count(new->node) &&
           same_pointer(node_child(old->node, i), node_child(new->node, j));
}

/* Of several children in a row that both have, it takes the last. */
static int step_down(struct side *old, struct side *new, struct key at)
{
    struct side *higher = old->level > new->level ? old : new;
    int rc = read_node(higher, at);
    if (rc == 0 && old->level == new->level && (rc = read_node(old, at)) == 0) {
        for (; same_child(old, new, 0) && same_child(old, new, 1); new->index++)
            old->index++;
        enter_child(old);
    }
    if (rc == 0)
        enter_child(higher);
    return rc;
}

static bool next_item(const struct side *side, struct key end, struct item *item)
{
    if (!side->node.header || side->index == node_count(side->node))
        return false;
    *item = node_item(side->node, side->index);
    return key_compare(item->key, end) < 0;
}

static int merge_leaves(struct side *old, struct side *new, struct bounds range,
                        item_pair_visitor *visit, void *arg)
{
    int rc = old->tree ? read_node(old, range.lower) : 0;
    for (rc = rc < 0 ? rc : read_node(new, range.lower); rc == 0;) {
        struct item a, b;
        bool has_a = next_item(old, range.upper, &a), has_b = next_item(new, range.upper, &b);
        if (!has_a && !has_b)
            break;
        int order = has_a && has_b ? key_compare(a.key, b.key) : has_a ? -1 : 1;
        old->index += order <= 0;
        new->index += order >= 0;
        if (order || a.size != b.size || memcmp(a.value, b.value, a.size) != 0)
            rc = visit(arg, order <= 0 ? &a : NULL, order >= 0 ? &b : NULL);
    }
    return rc;
}

int tree_compare(struct tree *old_tree, struct tree *new_tree, struct bounds range,
                 item_pair_visitor *visit, void *arg)
{
    size_t node_size = new_tree->super->geometry.node_size;
    uint8_t *copies = malloc(2 * node_size);
    if (!copies)
        return -ENOMEM;
    struct side old = {old_tree, .copy = copies}, new = {new_tree, .copy = copies + node_size};
    int rc = 0;
    while (rc == 0 && key_compare(range.lower, range.upper) < 0) {
        go_to_root(&old);
        go_to_root(&new);
        while (rc == 0 && !same_pointer(old.pointer, new.pointer) && (old.level || new.level))
            rc = step_down(&old, &new, range.lower);
        struct key end = key_min(range.upper, key_min(old.bounds.upper, new.bounds.upper));
        if (rc == 0 && !same_pointer(old.pointer, new.pointer))
            rc = merge_leaves(&old, &new, (struct bounds){range.lower, end}, visit, arg);
        range.lower = end;
    }
    free(copies);
    return rc;
}
