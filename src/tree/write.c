/* Writing the dirty nodes, children first, since a parent holds their addresses and checksums. */
#include "format/header.h"
#include "space/place.h"
#include "tree/cache.h"

#include <errno.h>
#include <stdlib.h>

#define STAGE_BYTES (256 * KIB)

struct writer {
    struct tree *tree;
    const struct geometry *geometry;
    uint64_t wanted;   /* blocks not yet taken from the allocator */
    struct run taken;  /* and not yet used */
    struct run staged; /* adjacent blocks, gathered for one write */
    uint64_t stage_blocks;
    uint8_t *stage;
};

static int take_block(struct writer *writer, uint64_t *block)
{
    if (!writer->taken.count) {
        int rc = place_metadata(writer->tree->space, writer->wanted, &writer->taken);
        if (rc < 0)
            return rc;
        writer->wanted -= writer->taken.count;
    }
    *block = writer->taken.start++;
    writer->taken.count--;
    return 0;
}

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

static int write_node(struct writer *writer, struct cached *cached)
{
    const struct super *super = writer->tree->super;
    const struct geometry *geometry = writer->geometry;
    struct node node = cached->node;
    /* What could not be read back must not replace what can. */
    int rc = node_verify(geometry, node) ? 0 : -EIO;
    for (unsigned i = 0; rc == 0 && i < geometry->node_blocks; i++) {
        uint64_t block = 0;
        rc = take_block(writer, &block);
        node_set_block(node, i, block);
    }
    struct header header = {BLOCK_NODE, node_level(node), node_block(node, 0),
                            super->generation + 1};
    header_seal(node.header, geometry->node_size, super->salt, header);
    for (unsigned i = 0; rc == 0 && i < geometry->node_blocks; i++)
        rc = stage_block(writer, node_block(node, i), cached->bytes + geometry_bytes(geometry, i));
    return rc;
}

static int write_subtree(struct writer *writer, struct pointer *pointer)
{
    if (!id_dirty(pointer->address))
        return 0;
    struct cached *cached = table_get(&writer->tree->cache, pointer->address);
    struct node node = cached->node;
    int rc = 0;
    for (unsigned slot = 0; rc == 0 && node_level(node) && slot < node_count(node); slot++) {
        struct pointer child = node_child(node, slot);
        rc = write_subtree(writer, &child);
        node_set_child(node, slot, child);
    }
    if (rc < 0 || (rc = write_node(writer, cached)) < 0 ||
        (rc = cache_settle(writer->tree, cached)) < 0)
        return rc;
    *pointer = (struct pointer){cached->id, header_checksum(node.header)};
    return 0;
}

int tree_write(struct tree *tree)
{
    const struct geometry *geometry = &tree->super->geometry;
    struct writer writer = {tree, geometry, tree->dirty_count * geometry->node_blocks};
    if (!writer.wanted)
        return 0;
    writer.stage_blocks = min64(writer.wanted, geometry_blocks(geometry, STAGE_BYTES));
    writer.stage = malloc(geometry_bytes(geometry, writer.stage_blocks));
    int rc = writer.stage ? write_subtree(&writer, &tree->root) : -ENOMEM;
    if (rc == 0)
        rc = write_staged(&writer);
    /* Some clean nodes may now be in memory only, and readers still need them. */
    if (rc < 0)
        tree->cache_limit = SIZE_MAX;
    free(writer.stage);
    return rc;
}
