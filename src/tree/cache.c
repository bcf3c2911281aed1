#include "tree/cache.h"

#include "format/header.h"

#include <errno.h>
#include <stdlib.h>

/* However many are dirty, a few paths' worth of clean nodes stay. */
#define CLEAN_MIN 32

static struct cached *allocate(const struct tree *tree)
{
    struct cached *cached = malloc(sizeof *cached + tree->super->geometry.node_size);
    if (cached)
        cached->node = node_view(&tree->super->geometry, cached->bytes);
    return cached;
}

static int enter(struct tree *tree, struct cached *cached, uint64_t id)
{
    struct table_entry *entry = table_add(&tree->cache, id);
    if (!entry)
        return -ENOMEM;
    entry->pointer = cached;
    cached->id = id;
    if (id_dirty(id))
        tree->dirty_count++;
    else
        list_append(&tree->clean, &cached->link);
    return 0;
}

static void leave(struct tree *tree, struct cached *cached)
{
    table_remove(&tree->cache, cached->id);
    tree->evictions++;
    if (id_dirty(cached->id))
        tree->dirty_count--;
    else
        list_remove(&cached->link);
}

bool cache_verify(const struct super *super, uint64_t salt, struct node node, uint64_t address,
                  unsigned level)
{
    struct header expected = {BLOCK_NODE, level, address, super->generation};
    return header_verify(node.header, super->geometry.node_size, salt, expected) &&
           node_verify(&super->geometry, node);
}

static int load(struct tree *tree, uint64_t address, unsigned level, struct cached **loaded)
{
    struct cached *cached = allocate(tree);
    if (!cached)
        return -ENOMEM;
    int rc = node_read(tree->device, &tree->super->geometry, address, cached->node);
    if (rc == 0)
        rc = cache_verify(tree->super, tree->salt, cached->node, address, level)
                 ? enter(tree, cached, address)
                 : -EIO;
    if (rc < 0)
        free(cached);
    else
        *loaded = cached;
    return rc;
}

int cache_get(struct tree *tree, struct pointer pointer, unsigned level,
              const struct bounds *bounds, struct cached **found)
{
    *found = table_get(&tree->cache, pointer.address);
    if (*found && id_dirty(pointer.address))
        return 0;
    int rc = *found ? 0 : load(tree, pointer.address, level, found);
    if (rc < 0)
        return rc;
    list_move_to_end(&tree->clean, &(*found)->link);
    /* Checked on every use, since a hostile image can point to one node from two places. */
    struct node node = (*found)->node;
    bool meant = header_checksum(node.header) == pointer.checksum && node_level(node) == level &&
                 node_within(node, bounds);
    return meant ? 0 : -EIO;
}

int cache_create(struct tree *tree, unsigned level, struct cached **created)
{
    struct cached *cached = allocate(tree);
    if (!cached || enter(tree, cached, DIRTY_BIT | ++tree->dirty_serial) < 0) {
        free(cached);
        return -ENOMEM;
    }
    node_reset(cached->node, level);
    tree->nodes++;
    tree->space->nodes.made++;
    *created = cached;
    return 0;
}

static int give_blocks_back(struct tree *tree, const struct cached *cached)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < tree->super->geometry.node_blocks; i++) {
        struct run run = {node_block(cached->node, i), 1};
        rc = tree->releaser.release ? tree->releaser.release(tree->releaser.arg, run)
                                    : space_defer(tree->space, run);
    }
    return rc;
}

int cache_touch(struct tree *tree, struct cached *cached)
{
    if (id_dirty(cached->id))
        return 0;
    int rc = give_blocks_back(tree, cached);
    if (rc < 0)
        return rc;
    leave(tree, cached);
    return enter(tree, cached, DIRTY_BIT | ++tree->dirty_serial);
}

int cache_settle(struct tree *tree, struct cached *cached)
{
    uint64_t address = node_block(cached->node, 0);
    /* Only a damaged allocator hands out the block of a live node. */
    if (table_find(&tree->cache, address))
        return -EIO;
    leave(tree, cached);
    return enter(tree, cached, address);
}

int cache_discard(struct tree *tree, struct cached *cached)
{
    int rc = id_dirty(cached->id) ? 0 : give_blocks_back(tree, cached);
    leave(tree, cached);
    free(cached);
    tree->nodes = excess(tree->nodes, 1);
    return rc;
}

/* A node of the commit that is being written counts as clean, but could not be read back yet. */
static bool may_drop_oldest(const struct tree *tree)
{
    const struct cached *oldest = (const struct cached *)tree->clean.next;
    return get64(oldest->node.header->generation) <= tree->super->generation;
}

void cache_trim(struct tree *tree)
{
    while (tree->cache.count > max64(tree->cache_limit, tree->dirty_count + CLEAN_MIN) &&
           may_drop_oldest(tree)) {
        struct cached *oldest = list_take(&tree->clean);
        table_remove(&tree->cache, oldest->id);
        tree->evictions++;
        free(oldest);
    }
}

/* The dirty nodes that can be reached from this one, or more than exist if one is missing. */
static uint64_t count_dirty(const struct tree *tree, uint64_t id)
{
    const struct cached *cached = id_dirty(id) ? table_get(&tree->cache, id) : NULL;
    uint64_t count = cached ? 1 : id_dirty(id) ? UINT32_MAX : 0;
    for (unsigned i = 0; cached && node_level(cached->node) && i < node_count(cached->node); i++)
        count += count_dirty(tree, node_child(cached->node, i).address);
    return count;
}

bool tree_audit(const struct tree *tree)
{
    size_t clean = 0;
    for (const struct link *at = tree->clean.next; at != &tree->clean; at = at->next, clean++) {
        const struct cached *cached = (const struct cached *)at;
        if (cached->id != node_block(cached->node, 0) ||
            table_get(&tree->cache, cached->id) != cached)
            return false;
    }
    return count_dirty(tree, tree->root.address) == tree->dirty_count &&
           clean + tree->dirty_count == tree->cache.count && tree->cache.count <= tree->nodes;
}
