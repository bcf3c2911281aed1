#include "fs/file/recover.h"

#include "fs/blocks/marks.h"
#include "fs/commit/commit.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"

#include <errno.h>
#include <stdlib.h>

typedef int range_visitor(struct buddyfs *fs, const struct inode *inode, struct run range);

static int visit_ranges(struct buddyfs *fs, uint64_t ino, range_visitor *visit)
{
    struct inode inode;
    struct runs ranges = {0};
    int rc = inode_load_referred(fs, ino, &inode);
    if (rc == 0)
        rc = marks_read(fs, ino, &ranges);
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
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_PENDING);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0 &&
           (rc = visit_ranges(fs, cursor.item.key.offset, list_range)) == 0)
        ;
    return rc;
}

/* A stretch of whole units of one extent, and their bytes. Positions count from its start. */
struct stretch {
    size_t from, to;
    uint8_t *bytes;
};

/* An append to preallocated blocks can outlive its size, and must not show when the file grows. */
static void clear_past_end(const struct extent *extent, uint64_t size, struct stretch stretch)
{
    /* Later units are unwritten. With small blocks, several extents can share this one. */
    uint64_t from = max64(excess(size, extent->offset), stretch.from);
    uint64_t to = min64(excess(align_up(size, SUM_UNIT), extent->offset), stretch.to);
    if (from < to)
        memset(stretch.bytes + (from - stretch.from), 0, to - from);
}

/*
 * After a failed flush, the host's cache can show bytes that the disk does not have and never will.
 * So what is summed is written again, and the commit of the sums makes it durable.
 */
static int resum_units(struct buddyfs *fs, struct extent *extent, struct stretch stretch)
{
    size_t end = unit_at(extent, stretch.to - 1) + 1;
    int rc = 0;
    for (size_t first = unit_at(extent, stretch.from), next; rc == 0 && first < end;
         first = next + 1) {
        for (next = first; next < end && unit_written(extent, next);)
            next++;
        size_t start = unit_start(extent, first);
        const uint8_t *bytes = stretch.bytes + (start - stretch.from);
        content_sum(extent, first, next, bytes);
        rc = content_write(fs, content_address(fs, extent, start), bytes,
                           unit_start(extent, next) - start);
    }
    return rc;
}

static int resum_extent(struct buddyfs *fs, const struct inode *inode, struct extent *extent,
                        struct stretch stretch)
{
    const struct extent old = *extent;
    int rc =
        content_read_unverified(fs, extent, stretch.from, stretch.to - stretch.from, stretch.bytes);
    if (rc < 0)
        return rc;
    clear_past_end(extent, inode->size, stretch);
    if ((rc = resum_units(fs, extent, stretch)) < 0 ||
        memcmp(old.sums, extent->sums, unit_count(extent) * sizeof(le32)) == 0 ||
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

static int finish_items(struct buddyfs *fs, enum item_type type)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, (uint8_t)type);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0) {
        struct key key = cursor.item.key;
        if ((type == ITEM_PENDING && (rc = visit_ranges(fs, key.offset, resum_range)) < 0) ||
            (rc = transaction_admit(fs, TX_FINISH, 0)) < 0 ||
            (rc = tree_remove(&fs->tree, key)) < 0)
            break;
    }
    return rc;
}

int recover_pending(struct buddyfs *fs)
{
    int rc = finish_items(fs, ITEM_PENDING);
    /* Among the parts may be some that an older writer has left. */
    if (rc == 0 && (rc = finish_items(fs, ITEM_PENDING_PARTS)) == 0)
        fs->super.compatible &= ~FEATURE_PENDING_PARTS;
    return rc;
}
