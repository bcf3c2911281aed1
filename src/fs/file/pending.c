#include "fs/file/pending.h"

#include "base/clock.h"
#include "fs/commit/commit.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"

#include <errno.h>
#include <stdlib.h>

/* Each mark costs a commit, and each marked byte must be read again after a crash. */
#define PENDING_GRAIN (16 * MIB)

struct pending_range {
    uint64_t start, end;
    uint64_t written_ms;
};

static struct key pending_key(uint64_t ino)
{
    return (struct key){OBJECT_VOLUME, ITEM_PENDING, ino};
}

static bool replaces_written(const struct extent *extent, uint64_t from, uint64_t to)
{
    if (extent->kind != EXTENT_MAPPED || from >= extent_end(extent))
        return false;
    size_t last = unit_at(extent, min64(to, extent_end(extent)) - 1 - extent->offset);
    for (size_t unit = unit_at(extent, from - extent->offset); unit <= last; unit++)
        if (unit_written(extent, unit))
            return true;
    return false;
}

/* What a truncation has cut off is still part of the last commit. */
static bool replaces_cut(const struct buddyfs *fs, uint64_t ino, const struct extent *extent,
                         uint64_t to)
{
    const struct table_entry *moves = table_find(&fs->ends, ino);
    return to > extent_end(extent) && moves && moves->number & END_CUT;
}

bool overwrite_is_risky(const struct buddyfs *fs, const struct inode *inode,
                        const struct extent *extent, uint64_t from, uint64_t to)
{
    if (fs->build || inode->generation == fs->super.generation + 1)
        return false;
    return replaces_written(extent, from, to) || replaces_cut(fs, inode->ino, extent, to);
}

/* A mark that has to grow at least doubles, so that a file needs few commits in all. */
static void widen(struct pending_range *range, uint64_t from, uint64_t to)
{
    uint64_t width = range->end - range->start;
    if (!width || from < range->start)
        range->start =
            align_down(width ? min64(from, excess(range->start, width)) : from, PENDING_GRAIN);
    if (to > range->end)
        range->end =
            align_up(min64(max64(to, range->end + width), BUDDYFS_FILE_MAX), PENDING_GRAIN);
}

static int add_range(struct buddyfs *fs, uint64_t ino, struct pending_range **range)
{
    /* Marks take room in the tree, and a write into a file's own blocks must never lack it. */
    int rc = fs_has_room(fs, NEED_LITTLE, 0) ? 0 : pending_clear(fs, UINT64_MAX);
    if (rc < 0)
        return rc;
    *range = calloc(1, sizeof **range);
    struct table_entry *entry = *range ? table_add(&fs->pending, ino) : NULL;
    if (!entry) {
        free(*range);
        return -ENOMEM;
    }
    entry->pointer = *range;
    return 0;
}

/* Before a write that runs on into a hole, the extent takes in the rest of its last sector. */
static int fill_last_sector(struct buddyfs *fs, struct inode *inode, struct extent *extent,
                            uint64_t to)
{
    static const uint8_t zeros[SECTOR_SIZE];
    uint64_t end = extent_end(extent),
             size = excess(min64(align_up(end, SECTOR_SIZE), inode->size), end);
    if (to <= end || !size)
        return 0;
    int rc = overwrite(fs, inode, extent, end, zeros, size);
    return rc < 0 ? rc : 1;
}

int overwrite_prepare(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t from,
                      uint64_t to)
{
    uint64_t ino = inode->ino;
    struct pending_range *range = table_get(&fs->pending, ino);
    if (range && from >= range->start && to <= range->end) {
        range->written_ms = clock_ms();
        if (!table_find(&fs->ends, ino))
            return fill_last_sector(fs, inode, extent, to);
    }
    int rc = 0;
    if (replaces_written(extent, from, to) && (range || (rc = add_range(fs, ino, &range)) == 0)) {
        widen(range, from, to);
        range->written_ms = clock_ms();
        struct disk_pending stored = {put64(range->start), put64(range->end)};
        rc = fs_fail(fs, tree_put(&fs->tree, pending_key(ino), &stored, sizeof stored));
    }
    return rc < 0 || (rc = fs_commit_anyway(fs)) < 0 ? rc : 1;
}

int pending_forget(struct buddyfs *fs, uint64_t ino)
{
    struct pending_range *range = table_get(&fs->pending, ino);
    int rc = range ? tree_remove(&fs->tree, pending_key(ino)) : 0;
    if (rc == 0 && range) {
        table_remove(&fs->pending, ino);
        free(range);
    }
    return rc;
}

static int next_range(struct buddyfs *fs, uint64_t ino, struct item *item)
{
    return tree_next(&fs->tree, pending_key(ino), pending_key(UINT64_MAX), item);
}

int pending_clear(struct buddyfs *fs, uint64_t quiet_since_ms)
{
    struct item item;
    int rc = 0;
    for (uint64_t ino = 0; fs->pending.count && (rc = next_range(fs, ino, &item)) > 0; ino++) {
        ino = item.key.offset;
        const struct pending_range *range = table_get(&fs->pending, ino);
        if (!range || range->written_ms > quiet_since_ms)
            continue;
        if ((rc = transaction_admit(fs, NEED_FINISH, 0)) < 0 || (rc = pending_forget(fs, ino)) < 0)
            break;
        transaction_settle(fs);
    }
    return rc < 0 ? rc : 0;
}

bool pending_covers(struct buddyfs *fs, uint64_t ino, uint64_t offset)
{
    struct item item;
    if (tree_get(&fs->tree, pending_key(ino), &item) < 0)
        return false;
    const struct disk_pending *stored = item.value;
    return offset >= get64(stored->start) && offset < get64(stored->end);
}

/* An append to preallocated blocks can outlive its size, and must not show when the file grows. */
static int clear_past_end(struct buddyfs *fs, const struct extent *extent, uint64_t size,
                          uint8_t *content)
{
    /* Later units are unwritten. With small blocks, several extents can share this one. */
    size_t from = excess(size, extent->offset);
    size_t to = min64(excess(align_up(size, SUM_UNIT), extent->offset), extent->length);
    if (from >= to)
        return 0;
    memset(content + from, 0, to - from);
    return device_write(fs->data_device, content_address(fs, extent, from), content + from,
                        to - from);
}

/* `scratch` has room for a window. */
static int resum_extent(struct buddyfs *fs, const struct inode *inode, struct extent *extent,
                        uint8_t *scratch)
{
    const struct extent old = *extent;
    int rc = content_read_unverified(fs, extent, 0, extent->length, scratch);
    if (rc == 0)
        rc = clear_past_end(fs, extent, inode->size, scratch);
    for (size_t unit = 0; rc == 0 && unit < unit_count(extent); unit++)
        if (unit_written(extent, unit))
            content_sum(extent, unit, unit + 1, scratch + unit_start(extent, unit));
    if (rc < 0 || memcmp(old.sums, extent->sums, unit_count(extent) * sizeof(le32)) == 0 ||
        (rc = transaction_admit(fs, NEED_FINISH, 0)) < 0)
        return rc;
    /* The allocation does not change, so the inode need not either. */
    return extent_add(fs, &(struct inode){inode->ino}, extent);
}

static int resum_range(struct buddyfs *fs, uint64_t ino, struct disk_pending range)
{
    uint8_t *scratch = malloc(WINDOW);
    struct extent extent;
    struct inode inode;
    int rc = scratch ? inode_load_referred(fs, ino, &inode) : -ENOMEM;
    for (uint64_t at = get64(range.start); rc == 0 && at < BUDDYFS_FILE_MAX;) {
        if ((rc = extent_find(fs, ino, at, &extent)) <= 0 || extent.offset >= get64(range.end))
            break;
        at = extent_limit(fs_geometry(fs), &extent);
        bool summed = extent.kind == EXTENT_MAPPED && !extent.compression;
        rc = summed ? resum_extent(fs, &inode, &extent, scratch) : 0;
    }
    free(scratch);
    return rc < 0 ? rc : 0;
}

int pending_resolve(struct buddyfs *fs)
{
    struct item item;
    int rc;
    while ((rc = next_range(fs, 0, &item)) > 0) {
        if ((rc = resum_range(fs, item.key.offset, *(const struct disk_pending *)item.value)) < 0 ||
            (rc = transaction_admit(fs, NEED_FINISH, 0)) < 0 ||
            (rc = tree_remove(&fs->tree, item.key)) < 0)
            break;
    }
    return rc;
}
