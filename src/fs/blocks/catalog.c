#include "fs/blocks/catalog.h"

#include "tree/cursor.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

int catalog_open(struct buddyfs *fs, bool create)
{
    if (fs->catalog || (!snapshots_kept(&fs->super) && !create))
        return 0;
    struct super root = catalog_super(&fs->super);
    if (snapshots_kept(&fs->super) && !root.root.address)
        return -EIO;
    if (!(fs->catalog = malloc(sizeof *fs->catalog)))
        return -ENOMEM;
    int rc = tree_open(fs->catalog, fs->volume->device, &root, fs_space(fs), fs_group_memory(fs));
    /* Its size and its generation are the volume's, whenever those change. */
    fs->catalog->super = &fs->super;
    if (rc < 0)
        catalog_close(fs);
    return rc;
}

void catalog_close(struct buddyfs *fs)
{
    if (fs->catalog)
        tree_close(fs->catalog);
    free(fs->catalog);
    fs->catalog = NULL;
}

/* Snapshots */

static int next_snapshot(struct buddyfs *fs, struct cursor *cursor, struct snapshot *snapshot)
{
    int rc = fs->catalog ? cursor_next(cursor) : 0;
    return rc > 0 && !snapshot_decode(fs_geometry(fs), &cursor->item, snapshot) ? -EIO : rc;
}

static struct cursor over(struct buddyfs *fs, enum item_type type)
{
    return cursor_over_kind(fs->catalog, OBJECT_VOLUME, (uint8_t)type);
}

int catalog_list(struct buddyfs *fs, snapshot_list *list)
{
    struct cursor cursor = over(fs, ITEM_SNAPSHOT);
    struct snapshot snapshot;
    int rc;
    while ((rc = next_snapshot(fs, &cursor, &snapshot)) > 0 &&
           (rc = ARRAY_ADD(list, snapshot)) == 0)
        ;
    return rc;
}

int catalog_lookup(struct buddyfs *fs, const char *name, struct snapshot *snapshot)
{
    struct cursor cursor = over(fs, ITEM_SNAPSHOT);
    int rc;
    while ((rc = next_snapshot(fs, &cursor, snapshot)) > 0)
        if (strcmp(snapshot->name, name) == 0)
            return 0;
    return rc < 0 ? rc : -ENOENT;
}

int catalog_put(struct buddyfs *fs, const struct snapshot *snapshot)
{
    uint8_t value[SNAPSHOT_SIZE_MAX];
    return tree_put(fs->catalog, snapshot_key(snapshot->number), value,
                    snapshot_encode(snapshot, value));
}

int catalog_drop(struct buddyfs *fs, const struct snapshot *snapshot)
{
    return tree_remove(fs->catalog, snapshot_key(snapshot->number));
}

/* Pinned blocks */

/* The present root calls this for every block that it gives up, so only the size is verified. */
int catalog_find_pinned(struct buddyfs *fs, struct run run, struct run *stretch)
{
    if (!fs->catalog || !run.count)
        return 0;
    struct cursor cursor =
        cursor_over(fs->catalog, pinned_key(run.start), pinned_key(run_end(run) - 1));
    int rc;
    while ((rc = cursor_next(&cursor)) > 0) {
        if (cursor.item.size != PINNED_BLOCKS / 8)
            return -EIO;
        if ((*stretch = pinned_next(&cursor.item, run)).count)
            break;
    }
    return rc;
}

int catalog_list_pinned(struct buddyfs *fs, struct runs *runs)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct run rest = {geometry->first, geometry->managed - geometry->first}, stretch;
    int rc;
    while ((rc = catalog_find_pinned(fs, rest, &stretch)) > 0 &&
           (rc = runs_add(runs, stretch)) == 0)
        rest = (struct run){run_end(stretch), run_end(rest) - run_end(stretch)};
    return rc;
}

/* Where the first item from `start` on begins that has bits of these runs; else beyond all. */
static uint64_t next_item_start(const struct runs *runs, uint64_t start)
{
    uint64_t block = max64(start, runs_next(runs, start).start);
    return block == UINT64_MAX ? block : pinned_key(block).offset;
}

static int put_if_changed(struct tree *tree, const struct runs *runs, uint64_t start)
{
    uint8_t value[PINNED_BLOCKS / 8];
    struct item old;
    pinned_encode(runs, start, value);
    int rc = tree_get(tree, pinned_key(start), &old);
    if (rc == 0 && old.size == sizeof value && memcmp(old.value, value, sizeof value) == 0)
        return 0;
    return rc < 0 && rc != -ENOENT ? rc : tree_put(tree, pinned_key(start), value, sizeof value);
}

int catalog_set_pinned(struct buddyfs *fs, const struct runs *runs)
{
    struct tree *tree = fs->catalog;
    struct cursor cursor = over(fs, ITEM_PINNED);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0) {
        struct key key = cursor.item.key;
        if (next_item_start(runs, key.offset) != key.offset && (rc = tree_remove(tree, key)) < 0)
            return rc;
    }
    for (uint64_t start = 0; rc == 0 && (start = next_item_start(runs, start)) != UINT64_MAX;
         start += PINNED_BLOCKS)
        rc = put_if_changed(tree, runs, start);
    return rc;
}

int catalog_growth(struct buddyfs *fs, const struct runs *runs, uint64_t *nodes)
{
    uint64_t inserts = 1, levels = fs->catalog ? fs->catalog->root_level + 1 : 1;
    for (uint64_t start = 0; (start = next_item_start(runs, start)) != UINT64_MAX;
         start += PINNED_BLOCKS) {
        struct item item;
        int rc = fs->catalog ? tree_get(fs->catalog, pinned_key(start), &item) : -ENOENT;
        if (rc < 0 && rc != -ENOENT)
            return rc;
        inserts += rc < 0;
    }
    /* A leaf for each item, and fewer nodes than that above them. */
    *nodes = 2 * inserts + levels;
    return 0;
}

/* Commits */

int catalog_write(struct buddyfs *fs)
{
    struct tree *tree = fs->catalog;
    if (!tree || !tree->dirty_count)
        return 0;
    struct cursor cursor = over(fs, ITEM_SNAPSHOT);
    int rc = cursor_next(&cursor);
    if (rc == 0) {
        catalog_attach(&fs->super, &(struct super){0});
        catalog_close(fs);
    } else if (rc > 0 && (rc = tree_write(tree, &fs->lock)) == 0) {
        struct super root = {
            .root = tree->root, .root_level = tree->root_level, .nodes = tree->nodes};
        catalog_attach(&fs->super, &root);
    }
    return rc;
}
