/* Writing the dirty nodes. Children are sealed first, since a parent holds their checksums. */
#include "format/backup.h"
#include "format/header.h"
#include "tree/plan.h"

#include <errno.h>
#include <stdlib.h>

#define STAGE_BYTES (256 * KIB)

struct writer {
    struct tree *tree;
    const struct geometry *geometry;
    struct run staged; /* adjacent blocks, gathered for one write */
    uint64_t stage_blocks;
    uint8_t *stage;
};

static int write_staged(struct writer *writer)
{
    struct run staged = writer->staged;
    writer->staged.count = 0;
    return device_write(writer->tree->device, geometry_bytes(writer->geometry, staged.start),
                        writer->stage, geometry_bytes(writer->geometry, staged.count));
}

static int stage_block(struct writer *writer, uint64_t block, const void *bytes)
{
    struct run *staged = &writer->staged;
    if (staged->count && (block != run_end(*staged) || staged->count == writer->stage_blocks)) {
        int rc = write_staged(writer);
        if (rc < 0)
            return rc;
    }
    if (!staged->count)
        staged->start = block;
    memcpy(writer->stage + geometry_bytes(writer->geometry, staged->count++), bytes,
           writer->geometry->block_size);
    return 0;
}

static int seal_subtree(struct tree *tree, struct pointer *pointer, struct fair_lock *lock)
{
    if (!id_dirty(pointer->address))
        return 0;
    const struct super *super = tree->super;
    struct cached *cached = table_get(&tree->cache, pointer->address);
    struct node node = cached->node;
    int rc = 0;
    for (unsigned index = 0; rc == 0 && node_level(node) && index < node_count(node); index++) {
        struct pointer child = node_child(node, index);
        rc = seal_subtree(tree, &child, lock);
        node_set_child(node, index, child);
        fair_lock_yield(lock);
    }
    /* What could not be read back must not replace what can. */
    if (rc < 0 || !node_verify(&super->geometry, node))
        return rc < 0 ? rc : -EIO;
    struct header header = {BLOCK_NODE, node_level(node), node_block(node, 0),
                            super->generation + 1};
    uint64_t checksum = header_seal(node.header, super->geometry.node_size, tree->salt, header);
    if ((rc = cache_settle(tree, cached)) == 0)
        *pointer = (struct pointer){cached->id, checksum};
    return rc;
}

static int by_address(const void *left, const void *right)
{
    const struct planned *a = left, *b = right;
    return ORDER(a->cached->id, b->cached->id);
}

/* Needs no lock, since readers neither change a node nor, for now, drop one. */
static int write_plan(struct tree *tree, node_plan *plan)
{
    const struct geometry *geometry = &tree->super->geometry;
    struct writer writer = {tree, geometry};
    writer.stage_blocks =
        min64(plan->count * geometry->node_blocks, geometry_blocks(geometry, STAGE_BYTES));
    writer.stage = malloc(geometry_bytes(geometry, writer.stage_blocks));
    int rc = writer.stage ? 0 : -ENOMEM;
    ARRAY_SORT(plan, by_address);
    for (size_t i = 0; rc == 0 && i < plan->count; i++) {
        const struct cached *cached = plan->items[i].cached;
        for (unsigned block = 0; rc == 0 && block < geometry->node_blocks; block++)
            rc = stage_block(&writer, node_block(cached->node, block),
                             cached->bytes + geometry_bytes(geometry, block));
    }
    if (rc == 0)
        rc = write_staged(&writer);
    free(writer.stage);
    return rc;
}

int tree_write(struct tree *tree, struct fair_lock *lock)
{
    if (!tree->dirty_count)
        return 0;
    node_plan plan = {0};
    int rc = plan_nodes(tree, &plan, lock);
    if (rc == 0 && (rc = seal_subtree(tree, &tree->root, lock)) == 0) {
        fair_lock_give(lock);
        rc = write_plan(tree, &plan);
        fair_lock_take(lock);
    }
    free(plan.items);
    return rc;
}

void tree_advance(const struct tree *tree, struct super *super)
{
    super->generation++;
    backup_set_previous_root(super, super->root.checksum);
    super->root = tree->root;
    super->root_level = tree->root_level;
    super->nodes = tree->nodes;
}
