#include "fs/file/recover.h"

#include "format/pending.h"
#include "fs/commit/commit.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/file/pending.h"

#include <errno.h>
#include <stdlib.h>

int recover_find_ranges(struct buddyfs *fs, uint64_t ino, struct runs *ranges)
{
    struct item item;
    *ranges = (struct runs){0};
    int rc = tree_get(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_PENDING, ino}, &item);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    struct disk_pending around = *(const struct disk_pending *)item.value;
    rc = tree_get(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_PENDING_PARTS, ino}, &item);
    return rc < 0 && rc != -ENOENT ? rc : pending_decode(around, rc == 0 ? &item : NULL, ranges);
}

typedef int range_visitor(struct buddyfs *fs, const struct inode *inode, struct run range);

static int visit_ranges(struct buddyfs *fs, uint64_t ino, range_visitor *visit)
{
    struct inode inode;
    struct runs ranges = {0};
    int rc = inode_load_referred(fs, ino, &inode);
    if (rc == 0)
        rc = recover_find_ranges(fs, ino, &ranges);
    for (size_t i = 0; rc == 0 && i < ranges.count; i++)
        rc = visit(fs, &inode, ranges.run[i]);
    runs_clear(&ranges);
    return rc;
}

static int list_range(struct buddyfs *fs, const struct inode *inode, struct run range)
{
    struct trusted_range trusted = {inode->ino, range.start, min64(run_end(range), inode->size)};
    return trusted.start < trusted.end && inode->nlink
               ? ARRAY_ADD(&fs->volume->recovery.trusted, trusted)
               : 0;
}

int recover_list_ranges(struct buddyfs *fs)
{
    struct item item;
    int rc;
    for (uint64_t ino = 0; (rc = pending_next_item(fs, ITEM_PENDING, ino, &item)) > 0; ino++) {
        ino = item.key.offset;
        if ((rc = visit_ranges(fs, ino, list_range)) < 0)
            break;
    }
    return rc;
}

/* A stretch of whole units of one extent, and their bytes. Positions count from its start. */
struct stretch {
    size_t from, to;
    uint8_t *bytes;
};

/* An append to preallocated blocks can outlive its size, and must not show when the file grows. */
static int clear_past_end(struct buddyfs *fs, const struct extent *extent, uint64_t size,
                          struct stretch stretch)
{
    /* Later units are unwritten. With small blocks, several extents can share this one. */
    uint64_t from = max64(excess(size, extent->offset), stretch.from);
    uint64_t to = min64(excess(align_up(size, SUM_UNIT), extent->offset), stretch.to);
    if (from >= to)
        return 0;
    uint8_t *zeros = memset(stretch.bytes + (from - stretch.from), 0, to - from);
    return device_write(fs->volume->data_device, content_address(fs, extent, from), zeros,
                        to - from);
}

static int resum_extent(struct buddyfs *fs, const struct inode *inode, struct extent *extent,
                        struct stretch stretch)
{
    const struct extent old = *extent;
    int rc =
        content_read_unverified(fs, extent, stretch.from, stretch.to - stretch.from, stretch.bytes);
    if (rc == 0)
        rc = clear_past_end(fs, extent, inode->size, stretch);
    size_t last = unit_at(extent, stretch.to - 1);
    for (size_t unit = unit_at(extent, stretch.from); rc == 0 && unit <= last; unit++)
        if (unit_written(extent, unit))
            content_sum(extent, unit, unit + 1,
                        stretch.bytes + (unit_start(extent, unit) - stretch.from));
    if (rc < 0 || memcmp(old.sums, extent->sums, unit_count(extent) * sizeof(le32)) == 0 ||
        (rc = transaction_admit(fs, TX_FINISH, 0)) < 0)
        return rc;
    /* The allocation does not change, so the inode need not either. */
    return extent_add(fs, &(struct inode){inode->ino}, extent);
}

static int resum_range(struct buddyfs *fs, const struct inode *inode, struct run range)
{
    uint8_t *scratch = malloc(WINDOW);
    struct extent extent;
    int rc = scratch ? 0 : -ENOMEM;
    for (uint64_t at = range.start; rc == 0 && at < min64(run_end(range), BUDDYFS_FILE_MAX);) {
        if ((rc = extent_find(fs, inode->ino, at, &extent)) <= 0)
            break;
        at = extent_limit(fs_geometry(fs), &extent);
        struct stretch stretch = {excess(range.start, extent.offset),
                                  min64(extent.length, excess(run_end(range), extent.offset)),
                                  scratch};
        bool summed = extent.kind == EXTENT_MAPPED && !extent.compression;
        rc = summed && stretch.from < stretch.to ? resum_extent(fs, inode, &extent, stretch) : 0;
    }
    free(scratch);
    return rc < 0 ? rc : 0;
}

static int remove_item(struct buddyfs *fs, struct key key)
{
    int rc = transaction_admit(fs, TX_FINISH, 0);
    return rc < 0 ? rc : tree_remove(&fs->tree, key);
}

int recover_pending(struct buddyfs *fs)
{
    struct item item;
    int rc;
    while ((rc = pending_next_item(fs, ITEM_PENDING, 0, &item)) > 0)
        if ((rc = visit_ranges(fs, item.key.offset, resum_range)) < 0 ||
            (rc = remove_item(fs, item.key)) < 0)
            return rc;
    /* Among these may be some that an older writer has left. */
    while (rc == 0 && (rc = pending_next_item(fs, ITEM_PENDING_PARTS, 0, &item)) > 0)
        rc = remove_item(fs, item.key);
    if (rc == 0)
        fs->super.compatible &= ~FEATURE_PENDING_PARTS;
    return rc;
}
