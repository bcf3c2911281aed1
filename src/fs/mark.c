/* The marks that let a file be overwritten in place; see fs/overwrite.h. */
#include "disk/clock.h"
#include "fs/content.h"
#include "fs/extent.h"
#include "fs/overwrite.h"

#include <errno.h>
#include <stdlib.h>

/* Each mark costs a commit, and each marked byte must be read again after a crash. */
#define MARK_GRAIN (16 * MIB)

struct mark {
    uint64_t start, end;
    uint64_t written_ms;
};

static struct key mark_key(uint64_t ino)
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

int overwrite_note_end(struct buddyfs *fs, uint64_t ino, enum end_move move)
{
    struct table_entry *moves = table_add(&fs->ends, ino);
    if (moves)
        moves->number |= move;
    return moves ? 0 : -ENOMEM;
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
    if (fs->builder || inode->generation == fs->super.generation + 1)
        return false;
    return replaces_written(extent, from, to) || replaces_cut(fs, inode->ino, extent, to);
}

/* A mark that has to grow at least doubles, so that a file needs few commits in all. */
static void widen(struct mark *mark, uint64_t from, uint64_t to)
{
    uint64_t width = mark->end - mark->start;
    if (!width || from < mark->start)
        mark->start =
            align_down(width ? min64(from, excess(mark->start, width)) : from, MARK_GRAIN);
    if (to > mark->end)
        mark->end = align_up(min64(max64(to, mark->end + width), BUDDYFS_FILE_MAX), MARK_GRAIN);
}

static int add_mark(struct buddyfs *fs, uint64_t ino, struct mark **mark)
{
    /* Marks take room in the tree, and a write into a file's own blocks must never lack it. */
    int rc = fs_has_room(fs, NEED_LITTLE, 0) ? 0 : marks_clear(fs, UINT64_MAX);
    if (rc < 0)
        return rc;
    *mark = calloc(1, sizeof **mark);
    struct table_entry *entry = *mark ? table_add(&fs->marks, ino) : NULL;
    if (!entry) {
        free(*mark);
        return -ENOMEM;
    }
    entry->pointer = *mark;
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
    struct mark *mark = table_get(&fs->marks, ino);
    if (mark && from >= mark->start && to <= mark->end) {
        mark->written_ms = clock_ms();
        if (!table_find(&fs->ends, ino))
            return fill_last_sector(fs, inode, extent, to);
    }
    int rc = 0;
    if (replaces_written(extent, from, to) && (mark || (rc = add_mark(fs, ino, &mark)) == 0)) {
        widen(mark, from, to);
        mark->written_ms = clock_ms();
        struct disk_pending pending = {put64(mark->start), put64(mark->end)};
        rc = fs_fail(fs, tree_put(&fs->tree, mark_key(ino), &pending, sizeof pending));
    }
    return rc < 0 || (rc = fs_commit_anyway(fs)) < 0 ? rc : 1;
}

int mark_forget(struct buddyfs *fs, uint64_t ino)
{
    struct mark *mark = table_get(&fs->marks, ino);
    int rc = mark ? tree_remove(&fs->tree, mark_key(ino)) : 0;
    if (rc == 0 && mark) {
        table_remove(&fs->marks, ino);
        free(mark);
    }
    return rc;
}

static int next_mark(struct buddyfs *fs, uint64_t ino, struct item *item)
{
    return tree_next(&fs->tree, mark_key(ino), mark_key(UINT64_MAX), item);
}

int marks_clear(struct buddyfs *fs, uint64_t quiet_since_ms)
{
    struct item item;
    int rc = 0;
    for (uint64_t ino = 0; fs->marks.count && (rc = next_mark(fs, ino, &item)) > 0; ino++) {
        ino = item.key.offset;
        const struct mark *mark = table_get(&fs->marks, ino);
        if (!mark || mark->written_ms > quiet_since_ms)
            continue;
        if ((rc = fs_admit(fs, NEED_FINISH, 0)) < 0 || (rc = mark_forget(fs, ino)) < 0)
            break;
        fs_settle(fs);
    }
    return rc < 0 ? rc : 0;
}

bool mark_covers(struct buddyfs *fs, uint64_t ino, uint64_t offset)
{
    struct item item;
    if (tree_get(&fs->tree, mark_key(ino), &item) < 0)
        return false;
    const struct disk_pending *pending = item.value;
    return offset >= get64(pending->start) && offset < get64(pending->end);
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
        (rc = fs_admit(fs, NEED_FINISH, 0)) < 0)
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

int marks_resolve(struct buddyfs *fs)
{
    struct item item;
    int rc;
    while ((rc = next_mark(fs, 0, &item)) > 0) {
        if ((rc = resum_range(fs, item.key.offset, *(const struct disk_pending *)item.value)) < 0 ||
            (rc = fs_admit(fs, NEED_FINISH, 0)) < 0 || (rc = tree_remove(&fs->tree, item.key)) < 0)
            break;
    }
    return rc;
}
