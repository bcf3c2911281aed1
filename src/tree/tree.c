/* Finding, adding and removing items. */
#include "tree/tree.h"

#include "tree/balance.h"
#include "tree/cursor.h"

#include <errno.h>
#include <stdlib.h>

int tree_open(struct tree *tree, struct device *device, const struct super *super,
              struct space *space, size_t cache_bytes)
{
    *tree = (struct tree){device,       super,      space, {0}, super->root, super->root_level,
                          super->nodes, super->salt};
    list_init(&tree->clean);
    /* Beside its bytes, a node costs its bookkeeping, malloc's, and its share of the table. */
    tree->cache_limit = cache_bytes / (super->geometry.node_size + 2 * sizeof(struct cached));
    tree->pool = pool_create(&super->geometry);
    if (!tree->pool)
        return -ENOMEM;
    if (tree->root.address)
        return 0;
    struct cached *root;
    tree->nodes = tree->root_level = 0;
    int rc = cache_create(tree, 0, &root);
    if (rc == 0)
        tree->root.address = root->id;
    return rc;
}

void tree_close(struct tree *tree)
{
    table_clear_and_free(&tree->cache);
    free(tree->pool);
    tree->pool = NULL;
}

static bool found_exactly(const struct path *path, struct key key)
{
    struct node leaf = path->at[0].cached->node;
    unsigned index = path->at[0].index;
    return index < node_count(leaf) && key_compare(node_key(leaf, index), key) == 0;
}

static int find(struct tree *tree, struct key key, struct path *path)
{
    int rc = path_descend(tree, key, path);
    return rc == 0 && !found_exactly(path, key) ? -ENOENT : rc;
}

int tree_get(struct tree *tree, struct key key, struct item *item)
{
    struct path path;
    int rc = find(tree, key, &path);
    if (rc == 0)
        *item = node_item(path.at[0].cached->node, path.at[0].index);
    return rc;
}

int tree_next(struct tree *tree, struct key key, struct key last, struct item *item)
{
    struct cursor cursor = cursor_over(tree, key, last);
    int rc = cursor_next(&cursor);
    *item = rc < 0 ? (struct item){cursor.next} : cursor.item;
    return rc;
}

/* The largest key below this one, which must not be the smallest. */
static struct key key_before(struct key key)
{
    if (key.offset-- == 0 && key.type-- == 0)
        key.object--;
    return key;
}

int tree_previous(struct tree *tree, struct key key, struct key first, struct item *item)
{
    for (struct path path;; key = key_before(path.at[0].bounds.lower)) {
        int rc = path_descend(tree, key, &path);
        if (rc < 0)
            return rc;
        unsigned through = path.at[0].index + found_exactly(&path, key);
        if (through) {
            *item = node_item(path.at[0].cached->node, through - 1);
            return key_compare(item->key, first) >= 0;
        }
        if (key_compare(path.at[0].bounds.lower, first) <= 0)
            return 0;
    }
}

static int note_balance(struct tree *tree, int rc)
{
    tree->torn = rc < 0;
    return rc;
}

int tree_put(struct tree *tree, struct key key, const void *value, size_t size)
{
    struct path path;
    int rc = path_descend(tree, key, &path);
    if (rc < 0 || (rc = path_touch(tree, &path)) < 0)
        return rc;
    struct node leaf = path.at[0].cached->node;
    unsigned index = path.at[0].index;
    if (found_exactly(&path, key)) {
        if (size && node_item(leaf, index).size == size) {
            memcpy(node_value(leaf, index), value, size);
            return 0;
        }
        node_remove(leaf, index);
    }
    return note_balance(tree, balance_insert(tree, &path, 0, &(struct item){key, value, size}));
}

int tree_remove(struct tree *tree, struct key key)
{
    struct path path;
    int rc = find(tree, key, &path);
    if (rc < 0 || (rc = path_touch(tree, &path)) < 0)
        return rc;
    rc = balance_remove(tree, &path, 0);
    return note_balance(tree, rc < 0 ? rc : balance_collapse(tree, key));
}
