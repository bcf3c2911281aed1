/* Damage to the catalog, and to what only snapshots have. */
#include "corruption.h"
#include "fs/blocks/catalog.h"
#include "fs/commit/commit.h"

static void edit_catalog(struct device *device, enum fsck_problem problem)
{
    struct buddyfs *fs = sample_open(device, true);
    struct snapshot snapshot;
    struct runs pinned = {0};
    assert_ok(fs_enter(fs));
    assert_ok(catalog_lookup(fs, "first", &snapshot));
    assert_ok(catalog_list_pinned(fs, &pinned));
    snapshot.inodes += problem == FSCK_SNAPSHOT_RECORD;
    pinned.count -= problem == FSCK_PINNED_WRONG;
    assert_ok(catalog_put(fs, &snapshot));
    assert_ok(catalog_set_pinned(fs, &pinned));
    if (problem == FSCK_CATALOG_DAMAGED)
        assert_ok(tree_put(fs->catalog, pinned_key(0), "short", 5));
    assert_ok(fs_leave(fs, fs_commit_anyway(fs)));
    runs_clear(&pinned);
    volume_abandon(fs);
}

/* The last of a kind that the first two snapshots have, and no other root. */
static const struct structure *of_old_snapshots(const struct inventory *inventory,
                                                enum structure_kind kind)
{
    size_t i = inventory->structures[kind].count - 1;
    while (i && inventory->structures[kind].items[i].roots !=
                    (ROOT_OF_SNAPSHOT(0) | ROOT_OF_SNAPSHOT(1)))
        i--;
    assert_true(i > 0);
    return &inventory->structures[kind].items[i];
}

void corruption_of_snapshots(struct device *device, enum fsck_problem problem)
{
    struct inventory inventory;
    sample_add_snapshots(device);
    inventory_take(device, &inventory);
    const struct structure *victim =
        problem == FSCK_SNAPSHOT_NODE   ? of_old_snapshots(&inventory, STRUCTURE_LEAF)
        : problem == FSCK_SNAPSHOT_DATA ? of_old_snapshots(&inventory, STRUCTURE_DATA)
                                        : inventory.structures[STRUCTURE_CATALOG].items;
    /* That leaves an earlier copy of the catalog to be found. */
    if (problem == FSCK_SNAPSHOT_FOUND) {
        edit_catalog(device, problem);
        inventory_free(&inventory);
        inventory_take(device, &inventory);
        victim = inventory.structures[STRUCTURE_CATALOG].items;
    }
    if (problem == FSCK_CATALOG_DAMAGED || problem == FSCK_PINNED_WRONG ||
        problem == FSCK_SNAPSHOT_RECORD)
        edit_catalog(device, problem);
    else
        raw_image_zero(device, geometry_bytes(&inventory.super.geometry, victim->address), 512);
    inventory_free(&inventory);
}
