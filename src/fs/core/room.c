#include "fs/core/room.h"

/* The most that one transaction does to the tree. */
static const struct demand {
    unsigned paths;   /* to leaves that it changes */
    unsigned inserts; /* of items that are new or longer */
    unsigned counts;  /* mapped extents whose reference counts it changes */
} demands[] = {
    /* The inode, both ends of a range of its items, its orphan item, and the two of its mark. */
    [TX_FINISH] = {6, 0, 2},
    /* A name's two items and its backup, both inodes, and a new orphan item. */
    [TX_UNLINK] = {6, 1, 0},
    /* A truncation is a cut and a TX_FINISH. A write makes three extents of one, and a mark. */
    [TX_UPDATE] = {7, 5, 3},
    /* A rename: two names of three items, four inodes, an orphan item. A move cuts an extent. */
    [TX_ADJUST] = {11, 6, 3},
    /* The largest is a rename that leaves a whiteout. */
    [TX_ADD] = {12, 7, 3},
};

/* What an extent of one block, and a unit's sum, take in leaves that are half full. */
#define LEAF_BYTES_PER_EXTENT 96
#define LEAF_BYTES_PER_UNIT 8

/* The items follow each other, so their leaves lie between two paths. */
static uint64_t count_nodes(const struct buddyfs *fs, uint64_t levels)
{
    uint64_t items = divide_up(geometry_blocks(fs_geometry(fs), WINDOW), REFCOUNT_BLOCKS) + 1;
    return items + 2 * (levels - 1);
}

uint64_t refcount_worst_nodes(const struct buddyfs *fs)
{
    return fs_has_shared(fs) ? count_nodes(fs, fs->tree.root_level + 1) : 0;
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

/* An insert can split a leaf, and a node on each level above it. The root splits once at most. */
static uint64_t new_nodes(const struct buddyfs *fs, enum transaction kind, uint64_t levels)
{
    uint64_t inserts = demands[kind].inserts;
    uint64_t between = min64(fs->tree.nodes, inserts * excess(levels, 2));
    return inserts ? inserts + between + min64(levels, 2) : 0;
}

/* Counts are allowed for on every volume, since a full one may be deduplicated. */
static uint64_t own_nodes(const struct buddyfs *fs, enum transaction kind, uint64_t levels)
{
    const struct demand *demand = &demands[kind];
    uint64_t copied = 1 + demand->paths * (levels - 1) + demand->counts * count_nodes(fs, levels);
    return min64(fs->tree.nodes, copied) + new_nodes(fs, kind, levels);
}

/* A commit frees the nodes that were copied. New ones stay, and may add a level to the tree. */
static uint64_t needed_nodes(const struct buddyfs *fs, enum transaction kind, uint64_t levels)
{
    uint64_t own = own_nodes(fs, kind, levels);
    switch (kind) {
    case TX_UNLINK:
        return own + needed_nodes(fs, TX_FINISH, levels);
    case TX_UPDATE:
        return max64(own, needed_nodes(fs, TX_UNLINK, levels));
    case TX_ADJUST:
        return max64(own, new_nodes(fs, kind, levels) + needed_nodes(fs, TX_UPDATE, levels + 1));
    case TX_ADD:
        return own + needed_nodes(fs, TX_ADJUST, levels + 1);
    default:
        return own;
    }
}

uint64_t fs_needed_blocks(const struct buddyfs *fs, enum transaction kind)
{
    uint64_t index = kind == TX_ADD ? fs->volume->view.blocks : 0;
    /* Deleting a snapshot can dirty all of the catalog, and may be the only way to gain room. */
    uint64_t catalog = fs->catalog ? fs->catalog->nodes : 0;
    uint64_t nodes = needed_nodes(fs, kind, fs->tree.root_level + 1) + catalog;
    return nodes * fs_geometry(fs)->node_blocks + index;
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

bool fs_host_has_room(const struct buddyfs *fs, enum transaction kind, uint64_t blocks)
{
    if (!fs->volume->growth.has_holes || (kind != TX_ADD && kind != TX_ADJUST))
        return true;
    uint64_t counted_on = space_free_blocks(fs_space(fs)) - fs_room(fs);
    return device_spare(fs->volume->device) >=
           geometry_bytes(fs_geometry(fs), counted_on + fs_needed_blocks(fs, kind) + blocks);
}

bool fs_over_dirty_bound(const struct buddyfs *fs)
{
    bool saves_space = !fs->super.detached && fs->volume->commits.published;
    size_t space = !saves_space ? 0 : space_dirty_bytes(fs_space(fs));
    space += blockset_memory(&fs->volume->ownership.open.unshared);
    return fs->tree.dirty_count * fs_geometry(fs)->node_size + space > fs_dirty_memory(fs);
}
