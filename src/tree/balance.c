/*
 * Whenever items move between two nodes, both are poured into a pool and filled again from it.
 *
 * A full node first shares with a neighbour that is dirty anyway, which costs no write and packs
 * the nodes behind a run of ascending inserts. No neighbour is ever made dirty for balance, so a
 * change needs new blocks only for its own path and its splits.
 *
 * Backups are of use only if they do not share a leaf with what they are copies of. So a leaf is
 * split where they begin or end if it can be, and no item moves across such a fence afterwards.
 */
#include "tree/balance.h"

#include "format/backup.h"

#include <errno.h>
#include <stdlib.h>

#define SHARE_FRACTION 16 /* a neighbour with less than this part unused is not shared with */
#define MERGE_FRACTION 3  /* a node with less than this part used looks for one to merge with */

struct pool {
    size_t capacity; /* of one node */
    unsigned count;
    size_t room; /* what the items take in all */
    uint8_t *values, *values_end;
    struct item items[];
};

struct pool *pool_create(const struct geometry *geometry)
{
    size_t items = 2 * (geometry->node_size / sizeof(struct disk_item)) + 1;
    struct pool *pool =
        malloc(sizeof *pool + items * sizeof *pool->items + 2 * geometry->node_size);
    if (pool)
        pool->values = (uint8_t *)&pool->items[items];
    return pool;
}

static void pool_add(struct pool *pool, const struct item *item)
{
    pool->items[pool->count++] = *item;
    pool->room += item_room(item);
}

/* Adds a node's items, and `extra` before its `index`. `lower` is the node's lower bound. */
static void pool_pour(struct pool *pool, struct node node, struct key lower,
                      const struct item *extra, unsigned index)
{
    unsigned count = node_count(node);
    size_t depth = node_depth(node, count);
    memcpy(pool->values_end, node.end - depth, depth);
    pool->values_end += depth;
    pool->capacity = node_capacity(node);
    for (unsigned i = 0; i < count; i++) {
        if (extra && i == index)
            pool_add(pool, extra);
        struct item item = node_item(node, i);
        item.value = pool->values_end - node_depth(node, i + 1);
        if (!i && node_level(node))
            item.key = lower;
        pool_add(pool, &item);
    }
    if (extra && index == count)
        pool_add(pool, extra);
}

static struct pool *pool_start(struct tree *tree)
{
    struct pool *pool = tree->pool;
    pool->count = 0;
    pool->room = 0;
    pool->values_end = pool->values;
    return pool;
}

/* Where to cut so that the left node gets about `wanted` bytes and both fit; 0 if they cannot. */
static unsigned pool_cut(const struct pool *pool, size_t wanted)
{
    unsigned cut = 0;
    size_t left = 0;
    for (unsigned i = 0; i + 1 < pool->count; i++) {
        left += item_room(&pool->items[i]);
        if (left > pool->capacity || (cut && left > wanted))
            break;
        if (pool->room - left <= pool->capacity)
            cut = i + 1;
    }
    return cut;
}

bool balance_is_fence(struct key separator)
{
    return key_compare(separator, BACKUP_FIRST) == 0 || key_compare(separator, BACKUP_END) == 0;
}

/* Where to cut a leaf's items at a fence so that both parts fit; 0 if nowhere. */
static unsigned pool_fence(const struct pool *pool)
{
    unsigned cut = 0;
    size_t left = 0;
    for (unsigned i = 1; i < pool->count && pool->items[i - 1].key.object == OBJECT_VOLUME; i++) {
        left += item_room(&pool->items[i - 1]);
        if (key_is_backup(pool->items[i - 1].key) != key_is_backup(pool->items[i].key) &&
            left <= pool->capacity && pool->room - left <= pool->capacity)
            cut = i;
    }
    return cut;
}

static void pool_fill(const struct pool *pool, unsigned from, unsigned to, struct node node)
{
    node_reset(node, node_level(node));
    for (unsigned i = from; i < to; i++)
        node_insert(node, i - from, &pool->items[i]);
    if (node_level(node))
        node.items[0].key = (struct disk_key){0};
}

/* Fills two nodes, and returns the right one's lower bound. */
static struct key pool_spread(const struct pool *pool, unsigned cut, struct node left,
                              struct node right)
{
    pool_fill(pool, 0, cut, left);
    pool_fill(pool, cut, pool->count, right);
    struct key lower = pool->items[cut].key;
    if (node_level(left) || key_is_backup(pool->items[cut - 1].key) == key_is_backup(lower))
        return lower;
    return key_is_backup(lower) ? BACKUP_FIRST : BACKUP_END;
}

/* Two neighbours; `index` is the right one's in their parent. */
struct pair {
    struct node parent;
    unsigned index;
    struct cached *left, *right;
};

/* Pairs the path's node at `level` with the one before or after it, if that is there to use. */
static bool find_pair(struct tree *tree, const struct path *path, unsigned level, bool before,
                      bool dirty_only, struct pair *pair)
{
    if (level == tree->root_level)
        return false;
    const struct step *up = &path->at[level + 1];
    unsigned other = before ? up->index - 1 : up->index + 1;
    *pair = (struct pair){up->cached->node, before ? up->index : other, path->at[level].cached,
                          path->at[level].cached};
    if (other >= node_count(pair->parent) ||
        (dirty_only && !id_dirty(node_child(pair->parent, other).address)))
        return false;
    /* The last two leaves may always merge, so that an emptied volume is as it was when new. */
    bool last_two = !dirty_only && tree->root_level == 1 && node_count(pair->parent) == 2;
    if (!level && !last_two && balance_is_fence(node_key(pair->parent, pair->index)))
        return false;
    /* A neighbour that cannot be read is no reason to fail a change that does not need it. */
    return path_sibling(tree, path, level, other, before ? &pair->left : &pair->right) == 0;
}

/* Pours a pair, with `extra` going before the step's index in the step's node. */
static struct pool *pour_pair(struct tree *tree, const struct pair *pair, const struct step *step,
                              const struct item *extra)
{
    struct pool *pool = pool_start(tree);
    bool in_left = step->cached == pair->left;
    pool_pour(pool, pair->left->node, (struct key){0}, in_left ? extra : NULL, step->index);
    pool_pour(pool, pair->right->node, node_key(pair->parent, pair->index), in_left ? NULL : extra,
              step->index);
    return pool;
}

static void spread_over_pair(const struct pool *pool, unsigned cut, const struct pair *pair)
{
    struct key separator = pool_spread(pool, cut, pair->left->node, pair->right->node);
    pair->parent.items[pair->index].key = key_encode(separator);
}

static bool share(struct tree *tree, const struct path *path, unsigned level, bool before,
                  const struct item *item)
{
    struct pair pair;
    if (!find_pair(tree, path, level, before, true, &pair))
        return false;
    struct node other = before ? pair.left->node : pair.right->node;
    if (node_unused(other) < node_capacity(other) / SHARE_FRACTION)
        return false;
    const struct pool *pool = pour_pair(tree, &pair, &path->at[level], item);
    unsigned cut = pool_cut(pool, before ? pool->capacity : pool->room / 2);
    if (cut)
        spread_over_pair(pool, cut, &pair);
    return cut;
}

static int add_root(struct tree *tree, struct path *path)
{
    struct cached *root;
    if (tree->root_level + 1 == TREE_LEVELS_MAX)
        return -EOVERFLOW;
    int rc = cache_create(tree, tree->root_level + 1, &root);
    if (rc < 0)
        return rc;
    struct disk_pointer old = pointer_encode(tree->root);
    node_insert(root->node, 0, &(struct item){{0}, &old, sizeof old});
    tree->root = (struct pointer){root->id};
    path->at[++tree->root_level] = (struct step){root, 0, BOUNDS_ALL};
    return 0;
}

static int split(struct tree *tree, struct path *path, unsigned level, const struct item *item)
{
    const struct step *step = &path->at[level];
    struct cached *right;
    int rc = level == tree->root_level ? add_root(tree, path) : 0;
    if (rc < 0 || (rc = cache_create(tree, level, &right)) < 0)
        return rc;
    struct pool *pool = pool_start(tree);
    pool_pour(pool, step->cached->node, (struct key){0}, item, step->index);
    /* At the very end of the inodes or the backups, nothing will come to fill the left node. */
    bool appending = step->index == node_count(step->cached->node) &&
                     (key_compare(step->bounds.upper, BOUNDS_ALL.upper) == 0 ||
                      key_compare(step->bounds.upper, BACKUP_END) == 0);
    unsigned cut = level ? 0 : pool_fence(pool);
    if (!cut)
        cut = pool_cut(pool, appending ? pool->capacity : pool->room / 2);
    struct disk_pointer pointer = pointer_encode((struct pointer){right->id});
    struct item link = {pool_spread(pool, cut, step->cached->node, right->node), &pointer,
                        sizeof pointer};
    path->at[level + 1].index++;
    return balance_insert(tree, path, level + 1, &link);
}

int balance_insert(struct tree *tree, struct path *path, unsigned level, const struct item *item)
{
    struct node node = path->at[level].cached->node;
    if (item_room(item) <= node_unused(node)) {
        node_insert(node, path->at[level].index, item);
        return 0;
    }
    if (share(tree, path, level, true, item) || share(tree, path, level, false, item))
        return 0;
    return split(tree, path, level, item);
}

/* Moves all of a pair into the path's node, and takes the other out of the parent. */
static int merge(struct tree *tree, struct path *path, unsigned level, const struct pair *pair)
{
    struct cached *kept = path->at[level].cached;
    const struct pool *pool = pour_pair(tree, pair, &path->at[level], NULL);
    pool_fill(pool, 0, pool->count, kept->node);
    node_set_child(pair->parent, pair->index - 1, (struct pointer){kept->id});
    int discarded = cache_discard(tree, kept == pair->left ? pair->right : pair->left);
    path->at[level + 1].index = pair->index;
    int rc = balance_remove(tree, path, level + 1);
    return rc < 0 ? rc : discarded;
}

static bool can_merge(const struct pair *pair)
{
    return node_used(pair->left->node) <= node_unused(pair->right->node);
}

static int lower_root(struct tree *tree, struct cached *root)
{
    struct cached *child;
    while (tree->root_level && node_count(root->node) == 1 &&
           cache_get(tree, node_child(root->node, 0), tree->root_level - 1, &BOUNDS_ALL, &child) ==
               0) {
        /* A commit notices changes by a dirty root. */
        int rc = cache_touch(tree, child);
        if (rc < 0)
            return rc;
        tree->root = (struct pointer){child->id};
        tree->root_level--;
        if ((rc = cache_discard(tree, root)) < 0)
            return rc;
        root = child;
    }
    return 0;
}

int balance_remove(struct tree *tree, struct path *path, unsigned level)
{
    struct cached *cached = path->at[level].cached;
    node_remove(cached->node, path->at[level].index);
    if (level && node_count(cached->node))
        cached->node.items[0].key = (struct disk_key){0};
    if (level == tree->root_level && !node_count(cached->node)) {
        tree->root_level = 0;
        node_reset(cached->node, 0);
    }
    if (cached->id == tree->root.address)
        return lower_root(tree, cached);
    if (!node_count(cached->node)) {
        int rc = cache_discard(tree, cached);
        return rc < 0 ? rc : balance_remove(tree, path, level + 1);
    }
    struct pair pair;
    if (node_used(cached->node) < node_capacity(cached->node) / MERGE_FRACTION &&
        ((find_pair(tree, path, level, true, false, &pair) && can_merge(&pair)) ||
         (find_pair(tree, path, level, false, false, &pair) && can_merge(&pair))))
        return merge(tree, path, level, &pair);
    return lower_root(tree, path->at[tree->root_level].cached);
}

int balance_collapse(struct tree *tree, struct key key)
{
    struct path path;
    struct pair pair;
    if (tree->root_level != 1 || path_descend(tree, key, &path) < 0 ||
        node_count(path.at[1].cached->node) != 2 ||
        !find_pair(tree, &path, 0, path.at[1].index, false, &pair) ||
        node_used(pair.left->node) + node_used(pair.right->node) >
            node_capacity(pair.left->node) / 2)
        return 0;
    int rc = path_touch(tree, &path);
    return rc < 0 ? rc : merge(tree, &path, 0, &pair);
}

int balance_pull(struct tree *tree, struct path *path)
{
    struct pair pair;
    if (!find_pair(tree, path, 0, false, false, &pair))
        return -EIO;
    if (can_merge(&pair))
        return merge(tree, path, 0, &pair);
    int rc = cache_touch(tree, pair.right);
    if (rc < 0)
        return rc;
    node_set_child(pair.parent, pair.index, (struct pointer){pair.right->id});
    const struct pool *pool = pour_pair(tree, &pair, &path->at[0], NULL);
    spread_over_pair(pool, pool_cut(pool, pool->capacity), &pair);
    return 0;
}
