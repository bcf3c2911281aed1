#include "tree/path.h"

#include <errno.h>

int path_descend(struct tree *tree, struct key key, struct path *path)
{
    struct pointer pointer = tree->root;
    struct bounds bounds = BOUNDS_ALL;
    cache_trim(tree);
    for (unsigned level = tree->root_level;; level--) {
        struct step *step = &path->at[level];
        int rc = tree->torn ? -EIO : cache_get(tree, pointer, level, &bounds, &step->cached);
        if (rc < 0) {
            path->at[0].bounds = bounds;
            return rc;
        }
        struct node node = step->cached->node;
        step->bounds = bounds;
        step->index = node_search(node, key);
        if (!level)
            return 0;
        if (step->index == node_count(node) || key_compare(node_key(node, step->index), key) > 0)
            step->index--;
        pointer = node_child(node, step->index);
        bounds = node_child_bounds(node, step->index, bounds);
    }
}

int path_touch(struct tree *tree, struct path *path)
{
    tree->changes++;
    /* The ancestors of a dirty node are dirty. */
    if (id_dirty(path->at[0].cached->id))
        return 0;
    for (unsigned level = tree->root_level + 1; level-- > 0;) {
        struct cached *cached = path->at[level].cached;
        int rc = cache_touch(tree, cached);
        if (rc < 0)
            return rc;
        struct pointer pointer = {cached->id};
        if (level == tree->root_level)
            tree->root = pointer;
        else
            node_set_child(path->at[level + 1].cached->node, path->at[level + 1].index, pointer);
    }
    return 0;
}

int path_sibling(struct tree *tree, const struct path *path, unsigned level, unsigned index,
                 struct cached **sibling)
{
    const struct step *parent = &path->at[level + 1];
    struct bounds bounds = node_child_bounds(parent->cached->node, index, parent->bounds);
    return cache_get(tree, node_child(parent->cached->node, index), level, &bounds, sibling);
}
