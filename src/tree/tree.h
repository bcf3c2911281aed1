/*
 * A copy-on-write B+tree with a bounded cache.
 *
 * A changed node gives its blocks back at once, for the next commit to free, and gets new ones only
 * in tree_write(). An item that a call returns points into the cache, and is valid until the next
 * call. After a change has failed, the tree must not be written, and it gives
 * -EIO from then on if items may have gone missing.
 */
#ifndef TREE_TREE_H
#define TREE_TREE_H

#include "base/fair_lock.h"
#include "base/list.h"
#include "base/table.h"
#include "format/node.h"
#include "space/space.h"

/* Takes the blocks of a node that the tree no longer has. */
struct releaser {
    int (*release)(void *arg, struct run run);
    void *arg;
};

struct tree {
    struct device *device;
    const struct super *super;
    struct space *space;
    struct releaser releaser; /* all zeros to free them with the next commit */

    struct pointer root;
    unsigned root_level;
    uint64_t nodes, salt;
    uint64_t changes; /* counts the calls that changed anything */
    bool torn;        /* one of them failed while items were moving */

    struct table cache; /* by address; a dirty node has a number that is no address */
    struct link clean;  /* least recently used first */
    size_t dirty_count, cache_limit;
    uint64_t dirty_serial;
    uint64_t evictions; /* counts the nodes that left the cache, or got another number in it */
    struct pool *pool;  /* for moving items between nodes */
};

/* Takes up the tree that the superblock points to, or an empty one if it points nowhere. */
int tree_open(struct tree *tree, struct device *device, const struct super *super,
              struct space *space, size_t cache_bytes);
void tree_close(struct tree *tree);

/* -ENOENT if there is no such item. */
int tree_get(struct tree *tree, struct key key, struct item *item);

/*
 * The first item at or after `key` and not after `last`: 1, or 0 if there is none. After a failure,
 * item->key is where the tree continues behind the node that could not be read.
 */
int tree_next(struct tree *tree, struct key key, struct key last, struct item *item);

/* The last item at or before `key` and not before `first`: 1, or 0 if there is none. */
int tree_previous(struct tree *tree, struct key key, struct key first, struct item *item);

/* Adds or replaces an item. The value must not point into the cache. */
int tree_put(struct tree *tree, struct key key, const void *value, size_t size);

/* -ENOENT if there is no such item. */
int tree_remove(struct tree *tree, struct key key);

/*
 * Places and writes the changed nodes for the next commit; `root` then points to them. The caller
 * has `lock`, which lets others read the tree in the meantime.
 */
int tree_write(struct tree *tree, struct fair_lock *lock);

/* Makes the tree's own superblock that of the next commit, once all of that is written. */
void tree_advance(const struct tree *tree, struct super *super);

/* Whether the cache agrees with its own counts, and with the tree. */
bool tree_audit(const struct tree *tree);

/*
 * Visits every node, parents first. Dirty ones have no blocks yet. The visitor may not use the
 * tree. Stops at, and returns, the first result that is not 0. Others get `lock` between leaves.
 */
int tree_walk(struct tree *tree, struct fair_lock *lock,
              int (*visit)(void *arg, struct node node, bool dirty), void *arg);

/*
 * Two sweeps that go a leaf at a time, so that commits can come between. Each starts with a zero
 * key, moves it on, and returns 1 while there is more to do.
 */

/* Fills a leaf from the one behind it. */
int tree_pack(struct tree *tree, struct key *at);

/* Makes the nodes on the way to a leaf dirty if one has a block in `area`. */
int tree_evacuate(struct tree *tree, struct key *at, struct run area);

#endif
