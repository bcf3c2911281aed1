#include "versions.h"

#include "fs/blocks/catalog.h"
#include "fs/volume/open_snapshot.h"
#include "sample.h"

void versions_take(struct device *device, struct versions *versions)
{
    struct buddyfs *fs = sample_open(device, false), *root;
    snapshot_list list = {0};
    assert_ok(catalog_list(fs, &list));
    assert_in_range(list.count, 0, VERSIONS_MAX);
    *versions = (struct versions){.count = (unsigned)list.count};
    for (size_t i = 0; i < list.count; i++) {
        versions->snapshots[i] = list.items[i];
        assert_ok(snapshot_open_root(fs, &list.items[i], &root));
        baseline_take_root(root, &versions->baselines[i]);
        fs_close_root(root);
    }
    free(list.items);
    assert_ok(buddyfs_close(fs));
}

void versions_free(struct versions *versions)
{
    for (unsigned i = 0; i < versions->count; i++)
        baseline_free(&versions->baselines[i]);
}

void versions_reset(struct versions *versions)
{
    versions->harmed = versions->accused = versions->unlisted = 0;
    versions->list_lost = versions->renamed_accused = false;
}

void versions_harm(struct versions *versions, const struct inventory *inventory,
                   const struct structure *structure)
{
    versions->harmed |= structure->roots;
    for (size_t i = 0; i < inventory->structures[STRUCTURE_DATA].count; i++) {
        const struct structure *other = &inventory->structures[STRUCTURE_DATA].items[i];
        if (structure->kind == STRUCTURE_DATA && structures_overlap(inventory, structure, other))
            versions->harmed |= other->roots;
    }
}

void versions_report(struct versions *versions, const struct fsck_finding *finding)
{
    versions->list_lost |= finding->problem == FSCK_CATALOG_LOST;
    versions->unlisted += finding->problem == FSCK_SNAPSHOT_UNLISTED;
    versions->renamed_accused |= versions->unlisted && finding->loses && finding->snapshot_count &&
                                 finding->problem != FSCK_SNAPSHOT_UNLISTED;
    for (size_t named = 0; finding->loses && named < finding->snapshot_count; named++)
        for (unsigned i = 0; i < versions->count; i++)
            if (strcmp(finding->snapshots[named], versions->snapshots[i].name) == 0)
                versions->accused |= ROOT_OF_SNAPSHOT(i);
}

static int find_by_root(struct buddyfs *fs, struct pointer root, struct snapshot *found)
{
    snapshot_list list = {0};
    int rc = -ENOENT;
    assert_ok(catalog_list(fs, &list));
    for (size_t i = 0; i < list.count; i++) {
        if (list.items[i].root.checksum == root.checksum) {
            *found = list.items[i];
            rc = 0;
        }
    }
    free(list.items);
    return rc;
}

static bool assert_version_kept(const struct versions *versions, struct buddyfs *fs, unsigned index)
{
    struct snapshot snapshot;
    struct buddyfs *root;
    int rc = catalog_lookup(fs, versions->snapshots[index].name, &snapshot);
    if (rc == -ENOENT && versions->list_lost) {
        if (find_by_root(fs, versions->snapshots[index].root, &snapshot) < 0)
            return false;
        assert_true(versions->unlisted > 0);
    } else {
        assert_ok(rc);
        assert_memory_equal(snapshot.id, versions->snapshots[index].id, sizeof snapshot.id);
    }
    bool marked = snapshot.flags & SNAPSHOT_DAMAGED;
    if (rc == 0)
        assert_int_equal(marked, (versions->accused & ROOT_OF_SNAPSHOT(index)) > 0);
    else
        assert_true(!marked || versions->renamed_accused);
    assert_true(!marked || versions->harmed & ROOT_OF_SNAPSHOT(index));
    assert_ok(snapshot_open_root(fs, &snapshot, &root));
    baseline_assert_honest(&versions->baselines[index], root, !marked);
    fs_close_root(root);
    return true;
}

unsigned versions_assert_kept(const struct versions *versions, struct device *device)
{
    struct buddyfs *fs = sample_open(device, false);
    snapshot_list list = {0};
    unsigned left = 0;
    for (unsigned i = 0; i < versions->count; i++)
        left += assert_version_kept(versions, fs, i);
    assert_ok(catalog_list(fs, &list));
    assert_int_equal(list.count, left);
    free(list.items);
    assert_ok(buddyfs_close(fs));
    return left;
}
