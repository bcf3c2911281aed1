/* Passes over the whole tree. */
#include "tree/balance.h"

int tree_walk(struct tree *tree, struct fair_lock *lock,
              int (*visit)(void *arg, struct node node, bool dirty), void *arg)
{
    struct key key = {0};
    struct path path;
    do {
        int rc = path_descend(tree, key, &path);
        /* A node is new to the walk when the walk is at its lower bound. */
        for (unsigned level = tree->root_level + 1; rc == 0 && level-- > 0;) {
            const struct step *step = &path.at[level];
            if (key_compare(step->bounds.lower, key) == 0)
                rc = visit(arg, step->cached->node, id_dirty(step->cached->id));
        }
        if (rc != 0)
            return rc;
        fair_lock_yield(lock);
    } while (path_continue(&path, &key));
    return 0;
}

/* Whether the next leaf under the same parent has an item that fits into the path's. */
static int can_pull(struct tree *tree, const struct path *path)
{
    struct cached *next;
    if (!tree->root_level || path->at[1].index + 1 == node_count(path->at[1].cached->node) ||
        balance_is_fence(path->at[0].bounds.upper))
        return 0;
    int rc = path_sibling(tree, path, 0, path->at[1].index + 1, &next);
    if (rc < 0)
        return rc;
    struct item first = node_item(next->node, 0);
    return item_room(&first) <= node_unused(path->at[0].cached->node);
}

int tree_pack(struct tree *tree, struct key *at)
{
    struct path path;
    int rc = path_descend(tree, *at, &path);
    if (rc < 0 || (rc = can_pull(tree, &path)) < 0)
        return rc;
    if (!rc)
        return path_continue(&path, at);
    if ((rc = path_touch(tree, &path)) < 0)
        return rc;
    rc = balance_pull(tree, &path);
    tree->torn = rc < 0;
    return rc < 0 ? rc : 1;
}

static bool lies_in(const struct tree *tree, const struct cached *cached, struct run area)
{
    for (unsigned i = 0; !id_dirty(cached->id) && i < tree->super->geometry.node_blocks; i++)
        if (node_block(cached->node, i) - area.start < area.count)
            return true;
    return false;
}

int tree_evacuate(struct tree *tree, struct key *at, struct run area)
{
    struct path path;
    int rc = path_descend(tree, *at, &path);
    for (unsigned level = 0; rc == 0 && level <= tree->root_level; level++)
        if (lies_in(tree, path.at[level].cached, area))
            rc = path_touch(tree, &path);
    return rc < 0 ? rc : path_continue(&path, at);
}
