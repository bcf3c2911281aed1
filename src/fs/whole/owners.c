#include "fs/whole/owners.h"

#include "base/array.h"
#include "fs/blocks/refcount.h"
#include "fs/commit/commit.h"
#include "fs/extents/extent.h"
#include "fs/extents/move.h"

/* Where a file had some blocks. It may have changed since, so its extents have the last word. */
struct owner {
    uint64_t ino, offset;
    struct run run;
};

typedef ARRAY(struct owner) owner_list;

struct move {
    struct buddyfs *fs;
    struct run from;
    uint64_t to;
};

/* No mapped extent is longer than a window, so its blocks start in this list or the one before. */
static uint64_t list_key(const struct buddyfs *fs, uint64_t block)
{
    return block / geometry_blocks(fs_geometry(fs), WINDOW) + 2;
}

static struct run common(struct run a, struct run b)
{
    uint64_t start = max64(a.start, b.start);
    return (struct run){start, excess(min64(run_end(a), run_end(b)), start)};
}

static int note_owner(struct owners *owners, const struct buddyfs *fs, struct owner owner)
{
    struct table_entry *entry = table_add(&owners->lists, list_key(fs, owner.run.start));
    if (entry && !entry->pointer)
        entry->pointer = calloc(1, sizeof(owner_list));
    owner_list *list = entry ? entry->pointer : NULL;
    return list ? ARRAY_ADD(list, owner) : -ENOMEM;
}

static int list_owners(struct owners *owners, struct buddyfs *fs)
{
    struct cursor cursor = cursor_over_all(&fs->tree);
    struct extent extent;
    int rc;
    owners_clear(owners);
    while ((rc = extent_next(&cursor, &extent)) > 0) {
        struct owner owner = {cursor.item.key.object, extent.offset,
                              extent_run(fs_geometry(fs), &extent)};
        if (extent.kind == EXTENT_MAPPED && (rc = refcount_any(fs, owner.run)) > 0)
            rc = note_owner(owners, fs, owner);
        if (rc < 0)
            break;
        fair_lock_yield(&fs->lock);
    }
    owners->listed = rc == 0;
    owners->shares_made = fs->volume->ownership.shares_made;
    return rc;
}

/* Takes the parts that lie in `run` out of a list. What is left of an owner stays as it was. */
static int take_from_list(owner_list *list, const struct geometry *geometry, struct run run,
                          owner_list *taken)
{
    int rc = 0;
    for (size_t i = list ? list->count : 0; rc == 0 && i-- > 0;) {
        struct owner owner = list->items[i];
        struct run part = common(owner.run, run);
        if (!part.count)
            continue;
        if (part.count == owner.run.count)
            list->items[i] = list->items[--list->count];
        uint64_t offset = owner.offset + geometry_bytes(geometry, part.start - owner.run.start);
        rc = ARRAY_ADD(taken, (struct owner){owner.ino, offset, part});
    }
    return rc;
}

static int follow_extent(const struct move *move, uint64_t ino, const struct extent *extent)
{
    struct buddyfs *fs = move->fs;
    const struct geometry *geometry = fs_geometry(fs);
    struct run own = extent_run(geometry, extent), part = common(own, move->from);
    if (!part.count || extent->kind != EXTENT_MAPPED ||
        (extent->compression && part.count < own.count))
        return 0;
    uint64_t from = extent->offset + geometry_bytes(geometry, part.start - own.start);
    struct run run = {move->to + (part.start - move->from.start), part.count};
    struct inode inode;
    int rc = transaction_admit(fs, TX_ADJUST, 0);
    if (rc < 0 || (rc = inode_load_referred(fs, ino, &inode)) < 0)
        return rc;
    return move_after(fs, &inode, extent, from, run);
}

static int follow(const struct move *move, struct owner owner)
{
    const struct geometry *geometry = fs_geometry(move->fs);
    uint64_t at = owner.offset, end = at + geometry_bytes(geometry, owner.run.count);
    struct extent extent;
    int rc = 0;
    while (at < end && (rc = extent_find(move->fs, owner.ino, at, &extent)) > 0 &&
           extent.offset < end && (rc = follow_extent(move, owner.ino, &extent)) == 0)
        at = extent_limit(geometry, &extent);
    return rc < 0 ? rc : 0;
}

static int follow_all(struct owners *owners, const struct move *move)
{
    const struct buddyfs *fs = move->fs;
    owner_list moving = {0};
    int rc = 0;
    for (uint64_t key = list_key(fs, move->from.start) - 1;
         rc == 0 && key <= list_key(fs, run_end(move->from) - 1); key++)
        rc = take_from_list(table_get(&owners->lists, key), fs_geometry(fs), move->from, &moving);
    /* The lists were read backwards, and inodes that are near each other share leaves. */
    for (size_t i = moving.count; rc == 0 && i-- > 0;) {
        struct owner owner = moving.items[i];
        rc = follow(move, owner);
        owner.run.start += move->to - move->from.start;
        if (rc == 0)
            rc = note_owner(owners, fs, owner);
    }
    free(moving.items);
    owners->listed = rc == 0;
    return rc;
}

int owners_move(struct owners *owners, struct buddyfs *fs, struct inode *inode,
                const struct extent *extent, uint64_t from, struct run run)
{
    uint64_t first = extent->block + geometry_blocks(fs_geometry(fs), from - extent->offset);
    struct move move = {fs, {first, run.count}, run.start};
    int rc = extent->kind == EXTENT_MAPPED ? refcount_any(fs, move.from) : 0;
    bool shared = rc > 0;
    if (shared && (!owners->listed || owners->shares_made != fs->volume->ownership.shares_made))
        rc = list_owners(owners, fs);
    /* The run has been taken, so there is no way back. */
    if (fs_fail(fs, rc) < 0 || (rc = move_extent(fs, inode, extent, from, run)) < 0)
        return rc;
    return shared ? follow_all(owners, &move) : 0;
}

void owners_clear(struct owners *owners)
{
    for (size_t i = 0; i < owners->lists.capacity; i++) {
        const struct table_entry *entry = &owners->lists.entries[i];
        if (entry->key && entry->pointer)
            free(((owner_list *)entry->pointer)->items);
    }
    table_clear_and_free(&owners->lists);
    owners->listed = false;
}
