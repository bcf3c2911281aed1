#include "fs/file/pending.h"

#include "base/clock.h"
#include "format/pending.h"
#include "fs/commit/commit.h"
#include "fs/commit/flush.h"

#include <errno.h>
#include <stdlib.h>

/*
 * Marked bytes are taken on trust after a crash, so a mark should be narrow. But each widening
 * costs a commit. So the first few add no more than the pieces of this size that a write touches,
 * and from then on the pieces keep doubling.
 */
#define GRAIN_SHIFT_MIN 16
#define GRAIN_SHIFT_MAX 62
#define NARROW_WIDENINGS 16
#define WIDENINGS_PER_DOUBLING 2

static_assert(NARROW_WIDENINGS + WIDENINGS_PER_DOUBLING * (GRAIN_SHIFT_MAX - GRAIN_SHIFT_MIN) <
                  PENDING_PARTS_MAX,
              "one piece covers any file before the parts outgrow their item");

/* A small file that is rewritten for so many commits, each soon after the last, is a database. */
#define HABIT_COMMITS 8
#define HABIT_PAUSE_MS 1000

struct mark {
    struct runs ranges; /* in bytes, united */
    unsigned widenings;
    uint64_t written_ms;
};

static bool mark_covers(const struct mark *mark, uint64_t from, uint64_t to)
{
    if (!mark)
        return false;
    struct run range = runs_next(&mark->ranges, from);
    return range.start <= from && to <= run_end(range);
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
    if (fs->volume->build || inode->generation == fs->super.generation + 1)
        return false;
    return replaces_written(extent, from, to) || replaces_cut(fs, inode->ino, extent, to) ||
           table_find(&fs->flushing.ends, inode->ino);
}

bool overwrite_is_recoverable(const struct buddyfs *fs, const struct inode *inode,
                              const struct extent *extent, uint64_t from, uint64_t to)
{
    if (extent->kind != EXTENT_MAPPED || to > min64(extent_end(extent), inode->size) ||
        !mark_covers(table_get(&fs->pending, inode->ino), from, to))
        return false;
    size_t last = unit_at(extent, to - 1 - extent->offset);
    for (size_t unit = unit_at(extent, from - extent->offset); unit <= last; unit++)
        if (!unit_written(extent, unit))
            return false;
    return true;
}

bool overwrite_is_habit(struct buddyfs *fs, uint64_t ino)
{
    struct rewrites *rewrites = &fs->rewrites[ino % REWRITES_WATCHED];
    uint64_t now = clock_ms();
    if (rewrites->ino != ino || now - rewrites->last_ms > HABIT_PAUSE_MS)
        *rewrites = (struct rewrites){ino};
    rewrites->count += rewrites->last_commit != fs->commits;
    rewrites->last_commit = fs->commits;
    rewrites->last_ms = now;
    return rewrites->count >= HABIT_COMMITS || table_find(&fs->pending, ino);
}

static int widen(struct mark *mark, uint64_t from, uint64_t to)
{
    uint64_t doublings = excess(mark->widenings++, NARROW_WIDENINGS) / WIDENINGS_PER_DOUBLING;
    uint64_t grain = (uint64_t)1 << min64(GRAIN_SHIFT_MIN + doublings, GRAIN_SHIFT_MAX);
    uint64_t start = align_down(from, grain), end = align_up(to, grain);
    /* A range that is being continued doubles, so that a pass through a file needs few commits. */
    struct run near = runs_next(&mark->ranges, excess(start, 1));
    if (near.start <= to && to > run_end(near))
        end = min64(max64(end, run_end(near) + near.count), BUDDYFS_FILE_MAX);
    if (near.start <= to && from < near.start)
        start = min64(start, excess(near.start, near.count));
    int rc = runs_add(&mark->ranges, (struct run){start, end - start});
    return rc < 0 ? rc : runs_unite(&mark->ranges, NULL);
}

/* Finds or makes a file's mark, with room in the tree for it to grow. */
static int get_mark(struct buddyfs *fs, uint64_t ino, struct mark **mark)
{
    *mark = table_get(&fs->pending, ino);
    unsigned widenings = *mark ? (*mark)->widenings : 0;
    /* Marks take room in the tree, and a write into a file's own blocks must never lack it. */
    int rc = fs_has_room(fs, TX_ADJUST, 0) ? 0 : pending_clear(fs, UINT64_MAX);
    if (rc < 0 || (*mark = table_get(&fs->pending, ino)))
        return rc;
    *mark = calloc(1, sizeof **mark);
    struct table_entry *entry = *mark ? table_add(&fs->pending, ino) : NULL;
    if (!entry) {
        free(*mark);
        return -ENOMEM;
    }
    entry->pointer = *mark;
    (*mark)->widenings = widenings;
    return 0;
}

/* The flag comes and goes with the items, in the same commit: no superblock has them without it. */
static int save_mark(struct buddyfs *fs, uint64_t ino, const struct mark *mark)
{
    struct pending_values values;
    pending_encode(&mark->ranges, &values);
    fs->super.compatible |= FEATURE_PENDING_PARTS;
    int rc =
        tree_put(&fs->tree, pending_key(ITEM_PENDING, ino), &values.around, sizeof values.around);
    return rc < 0 ? rc
                  : tree_put(&fs->tree, pending_key(ITEM_PENDING_PARTS, ino), values.parts,
                             values.parts_size);
}

static int mark_range(struct buddyfs *fs, uint64_t ino, uint64_t from, uint64_t to)
{
    struct mark *mark;
    int rc = get_mark(fs, ino, &mark);
    if (rc < 0)
        return rc;
    mark->written_ms = clock_ms();
    rc = widen(mark, from, to);
    return fs_fail(fs, rc < 0 ? rc : save_mark(fs, ino, mark));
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
    /* Until the commit that moved an end is durable, the one before it must be respected too. */
    if (table_find(&fs->flushing.ends, ino)) {
        flush_await_round(fs);
        return fs->failure ? fs->failure : 1;
    }
    struct mark *mark = table_get(&fs->pending, ino);
    int rc = 0;
    if (mark_covers(mark, from, to)) {
        mark->written_ms = clock_ms();
        if (!table_find(&fs->ends, ino))
            return fill_last_sector(fs, inode, extent, to);
    } else if (replaces_written(extent, from, to)) {
        rc = mark_range(fs, ino, from, to);
    }
    return rc < 0 || (rc = fs_commit_anyway(fs)) < 0 ? rc : 1;
}

static void free_mark(struct mark *mark)
{
    if (mark)
        runs_clear(&mark->ranges);
    free(mark);
}

int pending_forget(struct buddyfs *fs, uint64_t ino)
{
    struct mark *mark = table_get(&fs->pending, ino);
    if (!mark)
        return 0;
    int rc = tree_remove(&fs->tree, pending_key(ITEM_PENDING, ino));
    if (rc < 0 || (rc = tree_remove(&fs->tree, pending_key(ITEM_PENDING_PARTS, ino))) < 0)
        return rc;
    table_remove(&fs->pending, ino);
    free_mark(mark);
    if (!fs->pending.count)
        fs->super.compatible &= ~FEATURE_PENDING_PARTS;
    return 0;
}

int pending_next_item(struct buddyfs *fs, enum item_type type, uint64_t ino, struct item *item)
{
    return tree_next(&fs->tree, pending_key(type, ino), pending_key(type, UINT64_MAX), item);
}

int pending_clear(struct buddyfs *fs, uint64_t quiet_since_ms)
{
    struct item item;
    int rc = 0;
    for (uint64_t ino = 0;
         fs->pending.count && (rc = pending_next_item(fs, ITEM_PENDING, ino, &item)) > 0; ino++) {
        ino = item.key.offset;
        const struct mark *mark = table_get(&fs->pending, ino);
        if (!mark || mark->written_ms > quiet_since_ms)
            continue;
        if ((rc = transaction_admit(fs, TX_FINISH, 0)) < 0 || (rc = pending_forget(fs, ino)) < 0)
            break;
        transaction_settle(fs);
    }
    return rc < 0 ? rc : 0;
}

void pending_discard(struct buddyfs *fs)
{
    for (size_t i = 0; i < fs->pending.capacity; i++)
        if (fs->pending.entries[i].key)
            free_mark(fs->pending.entries[i].pointer);
    table_clear(&fs->pending);
}
