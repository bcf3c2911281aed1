#include "tree/cursor.h"

#include "tree/path.h"

static bool is_within_leaf(const struct cursor *cursor)
{
    const struct tree *tree = cursor->tree;
    return cursor->leaf.header && cursor->changes == tree->changes &&
           cursor->evictions == tree->evictions && cursor->index < node_count(cursor->leaf);
}

/* Finds the leaf that has the next item. 1, or 0 if the range has none. */
static int find_leaf(struct cursor *cursor)
{
    struct tree *tree = cursor->tree;
    struct path path;
    cursor->leaf = (struct node){0};
    while (key_compare(cursor->next, cursor->last) <= 0) {
        int rc = path_descend(tree, cursor->next, &path);
        if (rc == 0 && path.at[0].index < node_count(path.at[0].cached->node)) {
            cursor->leaf = path.at[0].cached->node;
            cursor->index = path.at[0].index;
            cursor->changes = tree->changes;
            cursor->evictions = tree->evictions;
            return 1;
        }
        if (!path_continue(&path, &cursor->next) || rc < 0)
            return rc < 0 ? rc : 0;
    }
    return 0;
}

int cursor_next(struct cursor *cursor)
{
    int rc = is_within_leaf(cursor) ? 1 : find_leaf(cursor);
    if (rc <= 0)
        return rc;
    cursor->item = node_item(cursor->leaf, cursor->index++);
    cursor->next = key_after(cursor->item.key);
    return key_compare(cursor->item.key, cursor->last) <= 0;
}

int cursor_next_of(struct cursor *cursor, uint8_t type)
{
    int rc;
    while ((rc = cursor_next(cursor)) > 0 && cursor->item.key.type != type)
        ;
    return rc;
}
