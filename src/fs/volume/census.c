#include "fs/volume/census.h"

#include "fs/blocks/catalog.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "tree/scan.h"

#include <errno.h>
#include <stdlib.h>

struct census {
    struct buddyfs *fs;
    struct root_scan scan;
    struct runs *blocks; /* of the root that is being read */
    snapshot_list snapshots;
};

static int add_node(void *arg, struct node node)
{
    const struct census *census = arg;
    return usage_below_node(fs_geometry(census->fs), node, usage_collector(census->blocks));
}

/* Each node counts for the first `most` roots that have it. */
static int census_begin(struct census *census, struct buddyfs *fs, unsigned most)
{
    *census = (struct census){fs, {fs->volume->device, add_node, census, most}};
    return catalog_list(fs, &census->snapshots);
}

static int census_end(struct census *census, int rc)
{
    table_clear(&census->scan.visits);
    free(census->snapshots.items);
    return rc;
}

static int add_root(struct census *census, const struct super *root, struct runs *blocks)
{
    census->blocks = blocks;
    fs_unlock(census->fs);
    int rc = root_scan(&census->scan, root);
    fs_lock(census->fs);
    return rc;
}

static int add_snapshot(struct census *census, const struct snapshot *snapshot, struct runs *blocks)
{
    struct super root = census->fs->super;
    snapshot_to_super(snapshot, &root);
    census->scan.skips_damage = snapshot->flags & SNAPSHOT_DAMAGED;
    int rc = add_root(census, &root, blocks);
    census->scan.skips_damage = false;
    return rc;
}

int census_add_root(struct buddyfs *fs, const struct super *root, struct runs *blocks)
{
    struct census census = {fs, {fs->volume->device, add_node, &census, 1}};
    return census_end(&census, add_root(&census, root, blocks));
}

int census_verify(struct buddyfs *fs, const struct snapshot *snapshot)
{
    struct super root = fs->super;
    struct runs blocks = {0};
    snapshot_to_super(snapshot, &root);
    int rc = census_add_root(fs, &root, &blocks);
    runs_clear(&blocks);
    return rc;
}

static int add_all(struct runs *to, const struct runs *from)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < from->count; i++)
        rc = runs_add(to, from->run[i]);
    return rc;
}

static int add_snapshots(struct census *census, const struct snapshot *left_out,
                         struct runs *pinned)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < census->snapshots.count; i++)
        if (!left_out || census->snapshots.items[i].number != left_out->number)
            rc = add_snapshot(census, &census->snapshots.items[i], pinned);
    return rc < 0 ? rc : runs_unite(pinned, NULL);
}

int census_pinned(struct buddyfs *fs, struct runs *pinned)
{
    struct census census;
    int rc = census_begin(&census, fs, 1);
    return census_end(&census, rc < 0 ? rc : add_snapshots(&census, NULL, pinned));
}

int census_without(struct buddyfs *fs, const struct snapshot *left_out, struct runs *pinned,
                   struct runs *in_use)
{
    struct census census;
    int rc = census_begin(&census, fs, 1);
    if (rc == 0 && (rc = add_snapshots(&census, left_out, pinned)) == 0 &&
        (rc = add_all(in_use, pinned)) == 0 && (rc = add_root(&census, &fs->super, in_use)) == 0)
        rc = runs_unite(in_use, NULL);
    return census_end(&census, rc);
}

int snapshot_find_beyond(struct buddyfs *fs, uint64_t end, struct snapshot *found)
{
    struct census census;
    int rc = census_begin(&census, fs, 1);
    for (size_t i = 0; rc == 0 && i < census.snapshots.count; i++) {
        struct runs blocks = {0};
        *found = census.snapshots.items[i];
        if ((rc = add_snapshot(&census, found, &blocks)) == 0 &&
            (rc = runs_unite(&blocks, NULL)) == 0)
            rc = runs_next(&blocks, end).count > 0;
        runs_clear(&blocks);
    }
    return census_end(&census, rc);
}

int snapshot_find_last(struct buddyfs *fs, struct snapshot *found)
{
    struct runs pinned = {0};
    (void)fs_enter(fs);
    int rc = catalog_list_pinned(fs, &pinned);
    if (rc == 0 && pinned.count)
        rc = snapshot_find_beyond(fs, run_end(pinned.run[pinned.count - 1]) - 1, found);
    runs_clear(&pinned);
    return fs_leave(fs, rc);
}

/* Measuring */

static uint64_t blocks_outside(const struct runs *runs, const struct runs *others)
{
    uint64_t blocks = runs->blocks;
    for (size_t i = 0; i < runs->count; i++) {
        struct run run = runs->run[i];
        for (struct run other = runs_next(others, run.start); other.start < run_end(run);
             other = runs_next(others, run_end(other)))
            blocks -= min64(run_end(run), run_end(other)) - max64(run.start, other.start);
    }
    return blocks;
}

/*
 * A node counts for two roots, so every block that several roots have is in two lists at least.
 * The present root comes first, and has the last list.
 */
static int measure_lists(struct census *census, struct runs *lists,
                         struct snapshot_listing *listing)
{
    size_t count = census->snapshots.count;
    struct runs all = {0}, several = {0};
    int rc = add_root(census, &census->fs->super, &lists[count]);
    for (size_t i = 0; rc == 0 && i < count; i++)
        rc = add_snapshot(census, &census->snapshots.items[i], &lists[i]);
    for (size_t i = 0; rc == 0 && i <= count; i++)
        if ((rc = runs_unite(&lists[i], NULL)) == 0)
            rc = add_all(&all, &lists[i]);
    if (rc == 0 && (rc = runs_unite(&all, &several)) == 0)
        rc = runs_unite(&several, NULL);
    for (size_t i = 0; rc == 0 && i < count; i++)
        listing->entries.items[i].own_blocks = blocks_outside(&lists[i], &several);
    listing->retained_blocks = all.blocks - lists[count].blocks;
    runs_clear(&all);
    runs_clear(&several);
    return rc;
}

static int measure_all(struct census *census, struct snapshot_listing *listing)
{
    size_t count = census->snapshots.count + 1;
    struct runs *lists = calloc(count, sizeof *lists);
    int rc = lists ? measure_lists(census, lists, listing) : -ENOMEM;
    while (lists && count)
        runs_clear(&lists[--count]);
    free(lists);
    return rc;
}

static int list(struct buddyfs *fs, bool measuring, struct snapshot_listing *listing)
{
    struct census census;
    int rc = census_begin(&census, fs, 2);
    if (rc == 0 && snapshots_kept(&fs->super) && !fs->catalog)
        rc = -EIO;
    for (size_t i = 0; rc == 0 && i < census.snapshots.count; i++)
        rc = ARRAY_ADD(&listing->entries, (struct snapshot_entry){census.snapshots.items[i]});
    if (rc == 0 && measuring && census.snapshots.count &&
        (!fs_writable(fs) || (rc = fs_commit(fs)) == 0))
        rc = measure_all(&census, listing);
    return census_end(&census, rc);
}

int snapshots_list(struct buddyfs *fs, bool measure, struct snapshot_listing *listing)
{
    (void)fs_enter(fs);
    return fs_leave(fs, list(fs, measure, listing));
}

int snapshots_total(struct buddyfs *fs, struct snapshot_totals *totals)
{
    struct runs pinned = {0}, present = {0};
    snapshot_list all = {0};
    (void)fs_enter(fs);
    int rc = catalog_list(fs, &all);
    if (rc == 0 && all.count && (rc = catalog_list_pinned(fs, &pinned)) == 0)
        rc = usage_list(fs, USE_PRESENT, &present);
    *totals = (struct snapshot_totals){all.count, blocks_outside(&pinned, &present)};
    runs_clear(&pinned);
    runs_clear(&present);
    free(all.items);
    return fs_leave(fs, rc);
}
