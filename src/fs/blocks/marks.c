#include "fs/blocks/marks.h"

#include "base/clock.h"
#include "format/pending.h"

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

bool marks_cover(const struct buddyfs *fs, uint64_t ino, uint64_t from, uint64_t to)
{
    const struct mark *mark = mark_of(fs, ino);
    if (!mark)
        return false;
    struct run range = runs_next(&mark->ranges, from);
    return range.start <= from && to <= run_end(range);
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

static struct mark *add_mark(struct buddyfs *fs, uint64_t ino, unsigned widenings)
{
    struct mark *mark = calloc(1, sizeof *mark);
    struct table_entry *entry = mark ? table_add(&fs->volume->ownership.marks, ino) : NULL;
    if (!entry) {
        free(mark);
        return NULL;
    }
    mark->widenings = widenings;
    return entry->pointer = mark;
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

int marks_widen(struct buddyfs *fs, uint64_t ino, struct run bytes, unsigned widenings)
{
    struct mark *mark = mark_of(fs, ino);
    if (!mark && !(mark = add_mark(fs, ino, widenings)))
        return -ENOMEM;
    mark->written_ms = clock_ms();
    int rc = widen(mark, bytes.start, run_end(bytes));
    return fs_fail(fs, rc < 0 ? rc : save_mark(fs, ino, mark));
}

static void free_mark(struct mark *mark)
{
    runs_clear(&mark->ranges);
    free(mark);
}

int marks_remove(struct buddyfs *fs, uint64_t ino)
{
    struct table *marks = &fs->volume->ownership.marks;
    struct mark *mark = table_get(marks, ino);
    if (!mark)
        return 0;
    int rc = tree_remove(&fs->tree, pending_key(ITEM_PENDING, ino));
    if (rc < 0 || (rc = tree_remove(&fs->tree, pending_key(ITEM_PENDING_PARTS, ino))) < 0)
        return rc;
    table_remove(marks, ino);
    free_mark(mark);
    if (!marks->count)
        fs->super.compatible &= ~FEATURE_PENDING_PARTS;
    return 0;
}

int marks_read(struct buddyfs *fs, uint64_t ino, struct runs *ranges)
{
    struct item item;
    *ranges = (struct runs){0};
    int rc = tree_get(&fs->tree, pending_key(ITEM_PENDING, ino), &item);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    struct disk_pending around = *(const struct disk_pending *)item.value;
    rc = tree_get(&fs->tree, pending_key(ITEM_PENDING_PARTS, ino), &item);
    return rc < 0 && rc != -ENOENT ? rc : pending_decode(around, rc == 0 ? &item : NULL, ranges);
}

void marks_discard(struct table *marks)
{
    for (size_t i = 0; i < marks->capacity; i++)
        if (marks->entries[i].key)
            free_mark(marks->entries[i].pointer);
    table_clear(marks);
}
