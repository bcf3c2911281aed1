/* Lists the files in directory order, and picks the rows of them that need not move. */
#include "fs/whole/defrag_plan.h"

#include "fs/blocks/usage.h"
#include "fs/extents/store.h"
#include "fs/volume/dirwalk.h"
#include "fs/volume/volume.h"

#include <errno.h>
#include <sys/stat.h>

/* A seek for every so many bytes costs less than moving them ever could gain. */
#define ANCHOR_BYTES (64 * MIB)

struct planner {
    struct order *order;
    struct buddyfs *fs;
    uint64_t block_size;
    uint64_t leaf_bytes; /* since the last file that was listed */
};

static int measure_file(const struct planner *planner, struct order_file *file)
{
    struct buddyfs_extent extent;
    int rc;
    for (uint64_t at = 0; (rc = buddyfs_extent(planner->fs, file->ino, at, &extent)) > 0;
         at = extent.logical + extent.length) {
        uint64_t start = extent.physical / planner->block_size;
        if (!file->blocks)
            file->start = start;
        else if (start != file->start + file->blocks)
            file->start = 0;
        file->blocks += extent.allocated / planner->block_size;
    }
    return rc == -ENOENT ? 0 : rc;
}

static int note_file(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    struct planner *planner = arg;
    struct order_file file = {stat->ino};
    (void)name;
    int rc = S_ISREG(stat->mode) || S_ISLNK(stat->mode) ? measure_file(planner, &file) : 0;
    uint64_t stored =
        file.blocks ? file.blocks * planner->block_size : min64(stat->size, INLINE_MAX);
    planner->leaf_bytes += store_leaf_bytes(0, stored);
    if (rc < 0 || !file.blocks)
        return rc;
    file.leaf_bytes = planner->leaf_bytes;
    planner->order->leaf_bytes += planner->leaf_bytes;
    planner->leaf_bytes = 0;
    planner->order->any_in_pieces |= !file.start;
    return ARRAY_ADD(&planner->order->files, file);
}

static int refuse_damage(void *arg, const char *name)
{
    (void)arg;
    (void)name;
    return -EIO;
}

uint64_t order_past_nodes(const struct order *order, uint64_t block)
{
    struct run nodes = runs_next(&order->nodes, block);
    return nodes.start < block + order->sector_blocks ? run_end(nodes) : block;
}

static bool follows(const struct order *order, const struct order_file *file, uint64_t end)
{
    return file->start == end || file->start == order_past_nodes(order, end);
}

static int find_anchors(struct order *order, uint64_t least)
{
    const struct order_file *files = order->files.items;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < order->files.count;) {
        struct run row = {files[i].start, files[i].blocks};
        for (i++; row.start && i < order->files.count && follows(order, &files[i], run_end(row));
             i++)
            row.count = files[i].start + files[i].blocks - row.start;
        if (row.start && row.count >= least)
            rc = runs_add(&order->anchors, row);
    }
    runs_sort(&order->anchors);
    return rc;
}

uint64_t order_place(const struct order *order, uint64_t from, uint64_t blocks)
{
    for (struct run anchor; (anchor = runs_next(&order->anchors, from)).start < from + blocks;)
        from = run_end(anchor);
    return from;
}

static bool stays(const struct order *order, const struct order_file *file)
{
    return file->start && runs_next(&order->anchors, file->start).start <= file->start;
}

static uint64_t end_of_line(const struct order *order, uint64_t at)
{
    for (size_t i = 0; i < order->files.count; i++) {
        const struct order_file *file = &order->files.items[i];
        if (!stays(order, file))
            at = order_place(order, at, file->blocks) + file->blocks;
    }
    return at;
}

int order_plan(struct order *order, struct buddyfs *fs, struct run room)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    struct planner planner = {order, fs, info.block_size};
    int rc =
        dirwalk_volume(fs, &(struct dirwalk_visitor){note_file, NULL, refuse_damage, &planner});
    order->sector_blocks = fs_geometry(fs)->first;
    order->leaf_bytes += planner.leaf_bytes;
    if (rc < 0 || (rc = volume_list_blocks(fs, USE_NODE, &order->nodes)) < 0 ||
        (rc = find_anchors(order, ANCHOR_BYTES / info.block_size)) < 0)
        return rc;
    /* The gaps between the anchors may be too short for the other files. */
    if (end_of_line(order, room.start) > run_end(room))
        runs_clear(&order->anchors);
    order->area =
        (struct run){room.start, end_of_line(order, room.start) - room.start + order->nodes.blocks};

    size_t kept = 0;
    for (size_t i = 0; i < order->files.count; i++) {
        struct order_file file = order->files.items[i];
        if (!stays(order, &file)) {
            order->files.items[kept++] = file;
            order->blocks += file.blocks;
        }
    }
    order->files.count = kept;
    return 0;
}

void order_free(struct order *order)
{
    free(order->files.items);
    runs_clear(&order->anchors);
    runs_clear(&order->nodes);
}
