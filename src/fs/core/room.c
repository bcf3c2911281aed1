#include "fs/core/room.h"

/* A rename with a whiteout comes nearest to these. */
#define TRANSACTION_PATHS 16
#define TRANSACTION_SPLITS 8

/* What an extent of one block, and a unit's sum, take in leaves that are half full. */
#define LEAF_BYTES_PER_EXTENT 96
#define LEAF_BYTES_PER_UNIT 8

uint64_t refcount_worst_nodes(const struct buddyfs *fs)
{
    if (!fs_has_shared(fs))
        return 0;
    /* The items follow each other, so their leaves lie between two paths. */
    uint64_t items = divide_up(geometry_blocks(fs_geometry(fs), WINDOW), REFCOUNT_BLOCKS) + 1;
    return items + 2 * (uint64_t)fs->tree.root_level;
}

uint64_t store_worst_case(const struct buddyfs *fs, uint64_t length)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t blocks = geometry_blocks(geometry, length);
    uint64_t leaves = (blocks * LEAF_BYTES_PER_EXTENT + length / SUM_UNIT * LEAF_BYTES_PER_UNIT) >>
                      geometry->node_shift;
    /* The paths to the inode and to the extents, and the splits along one of them. */
    uint64_t paths = 3 * (fs->tree.root_level + 1) + 2 + refcount_worst_nodes(fs);
    return blocks + (leaves + paths) * geometry->node_blocks;
}

static uint64_t transaction_nodes(const struct buddyfs *fs, uint64_t levels)
{
    return min64(fs->tree.nodes, TRANSACTION_PATHS * levels) + TRANSACTION_SPLITS + levels;
}

uint64_t fs_needed_blocks(const struct buddyfs *fs, enum transaction kind)
{
    uint64_t levels = fs->tree.root_level + 1, nodes = transaction_nodes(fs, levels);
    /* What adds items can split the root, and a higher tree needs a larger reserve. */
    uint64_t growth = kind == TX_ADJUST ? transaction_nodes(fs, levels + 1) - nodes : 0;
    uint64_t index = kind == TX_ADD ? fs->volume->view.blocks : 0;
    return (nodes * kind + growth * NEED_UNIT) * fs_geometry(fs)->node_blocks / NEED_UNIT + index;
}

uint64_t fs_room(const struct buddyfs *fs)
{
    /* Each unwritten window will get an item of sums, and no write to it may fail for space. */
    uint64_t nodes = fs->tree.dirty_count + fs->super.unwritten_windows;
    return excess(space_free_blocks(fs_space(fs)),
                  nodes * fs_geometry(fs)->node_blocks + fs->open.promised_blocks);
}

bool fs_has_room(const struct buddyfs *fs, enum transaction kind, uint64_t blocks)
{
    return fs_room(fs) >= fs_needed_blocks(fs, kind) + blocks;
}

bool fs_over_dirty_bound(const struct buddyfs *fs)
{
    size_t space = fs->super.detached ? 0 : space_dirty_bytes(fs_space(fs));
    space += blockset_memory(&fs->lately_shared);
    return fs->tree.dirty_count * fs_geometry(fs)->node_size + space > fs_dirty_memory(fs);
}
