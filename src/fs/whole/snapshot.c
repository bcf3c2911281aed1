/*
 * A snapshot is a root whose blocks are pinned. Making one adds the present root's blocks to the
 * bitmap. Deleting one derives the bitmap again from the roots that remain, and frees the rest.
 *
 * The catalog is changed only while there is no journal, since readers beside us look at none.
 */
#include "fs/whole/snapshot.h"

#include "base/error.h"
#include "base/timestamp.h"
#include "fs/blocks/catalog.h"
#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/expansion.h"
#include "fs/file/orphan.h"
#include "fs/file/pending.h"
#include "fs/names/backup.h"
#include "fs/volume/atomic.h"
#include "fs/volume/census.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/rebuild_space.h"
#include "fs/whole/settle.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>

static int explain(int rc, struct buddyfs_error *error)
{
    if (rc == -ENOSPC)
        return error_set(error, rc, "it is full; delete a snapshot, or run 'buddyfs resize'");
    return error_volume(error, rc, NULL);
}

static int find(struct buddyfs *fs, const char *name, struct snapshot *snapshot,
                struct buddyfs_error *error)
{
    if (volume_is_atomic(fs))
        return error_set(error, -EBUSY, "in use: an atomic change is under way");
    int rc = catalog_lookup(fs, name, snapshot);
    return rc == -ENOENT ? snapshot_refuse_name(name, error) : explain(rc, error);
}

/* A search for a volume without superblocks learns from the backup whether it has a catalog. */
static int commit_catalog(struct buddyfs *fs)
{
    bool was_kept = snapshots_kept(&fs->super);
    int rc = fs_commit_anyway(fs);
    if (rc == 0 && snapshots_kept(&fs->super) != was_kept)
        rc = backup_renew(fs);
    return rc < 0 ? rc : fs_commit_for_good(fs);
}

/* Making */

static int commit_to_keep(struct buddyfs *fs)
{
    int rc = pending_settle(fs);
    if (rc == 0 && !volume_is_atomic(fs))
        volume_clear_magics(fs);
    return rc < 0 ? rc : fs->failure;
}

static int describe(struct buddyfs *fs, const char *name, const struct snapshot *copy_of,
                    struct snapshot *snapshot)
{
    struct item last;
    int rc = fs->catalog
                 ? tree_previous(fs->catalog, snapshot_key(UINT64_MAX), snapshot_key(0), &last)
                 : 0;
    *snapshot = copy_of ? *copy_of : (struct snapshot){.made = time_now()};
    if (rc < 0 || (!copy_of && getrandom(snapshot->id, sizeof snapshot->id, 0) < 0))
        return rc < 0 ? rc : -errno;
    snapshot->number = rc ? last.key.offset + 1 : 1;
    memcpy(snapshot->name, name, strlen(name) + 1);
    snapshot_from_super(snapshot, &fs->super);
    return 0;
}

/* With -ENOSPC, `*wanted` is the room that it needs. */
static int pin(struct buddyfs *fs, const struct snapshot *snapshot, struct runs *pinned,
               uint64_t *wanted)
{
    uint64_t nodes;
    int rc = census_add_root(fs, &fs->super, pinned);
    if (rc < 0 || (rc = catalog_list_pinned(fs, pinned)) < 0 ||
        (rc = runs_unite(pinned, NULL)) < 0 || (rc = catalog_growth(fs, pinned, &nodes)) < 0)
        return rc;
    /* Each new node also adds one to the reserve for deleting. */
    *wanted = fs_needed_blocks(fs, TX_UPDATE) + 2 * nodes * fs_geometry(fs)->node_blocks;
    if (fs_room(fs) < *wanted)
        return -ENOSPC;
    if ((rc = ownership_open_catalog(fs, true)) < 0)
        return rc;
    if ((rc = catalog_put(fs, snapshot)) == 0)
        rc = catalog_set_pinned(fs, pinned);
    return rc < 0 ? fs_fail(fs, rc) : 0;
}

static int keep_present(struct buddyfs *fs, const char *name, const struct snapshot *copy_of,
                        uint64_t *wanted)
{
    struct snapshot snapshot;
    struct runs pinned = {0};
    int rc = commit_to_keep(fs);
    if (rc == 0 && (rc = describe(fs, name, copy_of, &snapshot)) == 0 &&
        (rc = pin(fs, &snapshot, &pinned, wanted)) == 0)
        rc = commit_catalog(fs);
    runs_clear(&pinned);
    return rc;
}

static int make(struct buddyfs *fs, const char *name, const struct snapshot *copy_of,
                struct buddyfs_error *error)
{
    struct snapshot snapshot;
    uint64_t wanted = 0;
    if (!name_valid(name, strlen(name)))
        return error_set(error, -EINVAL, "a snapshot's name has 1 to %d bytes, and no slash",
                         BUDDYFS_NAME_MAX);
    int rc = catalog_lookup(fs, name, &snapshot);
    if (rc == 0)
        return error_set(error, -EEXIST, "it has a snapshot of that name already");
    if (rc == -ENOENT)
        rc = keep_present(fs, name, copy_of, &wanted);
    if (rc == -ENOSPC && !fs->failure && fs->volume->growth.grow &&
        (rc = fs->volume->growth.grow(fs, wanted)) == 0)
        rc = keep_present(fs, name, copy_of, &wanted);
    return explain(rc, error);
}

int snapshot_make(struct buddyfs *fs, const char *name, const struct snapshot *copy_of,
                  struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? explain(rc, error) : make(fs, name, copy_of, error));
}

/* Deleting */

/* What was pinned before, and neither is now nor belongs to the present root, has no owner. */
static int free_unpinned(struct buddyfs *fs, const struct runs *before, const struct runs *in_use)
{
    size_t cursor = 0;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < before->count; i++)
        for (struct run rest = before->run[i], gap;
             rc == 0 && runs_next_gap(in_use, &cursor, &rest, &gap);)
            rc = space_defer(fs_space(fs), gap);
    return rc;
}

static int unpin(struct buddyfs *fs, const struct snapshot *snapshot)
{
    struct runs before = {0}, pinned = {0}, in_use = {0};
    int rc = catalog_list_pinned(fs, &before);
    if (rc == 0 && (rc = census_without(fs, snapshot, &pinned, &in_use)) == 0 &&
        ((rc = catalog_drop(fs, snapshot)) < 0 || (rc = catalog_set_pinned(fs, &pinned)) < 0 ||
         (rc = free_unpinned(fs, &before, &in_use)) < 0))
        fs_fail(fs, rc);
    runs_clear(&before);
    runs_clear(&pinned);
    runs_clear(&in_use);
    return rc < 0 ? rc : commit_catalog(fs);
}

static int delete_named(struct buddyfs *fs, const char *name, struct buddyfs_error *error)
{
    struct device *device = fs->volume->given_device;
    struct snapshot snapshot;
    int rc = find(fs, name, &snapshot, error);
    fs_unlock(fs);
    if (rc == 0)
        rc = device_guard(device, snapshot.number, GUARD_DELETE, error);
    fs_lock(fs);
    if (rc < 0)
        return rc;
    if ((rc = fs_commit_for_good(fs)) == 0)
        rc = unpin(fs, &snapshot);
    (void)device_guard(device, snapshot.number, GUARD_END, NULL);
    return explain(rc < 0 ? rc : orphans_finish(fs), error);
}

int buddyfs_snapshot_delete(struct buddyfs *fs, const char *name, struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? explain(rc, error) : delete_named(fs, name, error));
}

/* Rolling back */

static int take_root(struct buddyfs *fs, const struct snapshot *snapshot)
{
    struct expansion *expansion = expansion_create(&fs->tree, fs_dictionary_memory(fs));
    uint64_t changes = fs->tree.changes;
    if (!expansion)
        return -ENOMEM;
    expansion_destroy(fs->expansion);
    fs->expansion = expansion;
    tree_close(&fs->tree);
    snapshot_to_super(snapshot, &fs->super);
    fs->volume->view.clean_through = 0;
    int rc = tree_open(&fs->tree, fs->volume->device, &fs->super, fs_space(fs), fs_tree_memory(fs));
    fs->tree.changes = changes;
    return rc < 0 ? rc : ownership_open_catalog(fs, false);
}

/*
 * After damage, fsck goes by the newest root and the one before it, so both must be of this line.
 */
static int renew_root(struct buddyfs *fs)
{
    int rc = 0;
    for (unsigned times = 0; rc == 0 && times < 2; times++) {
        rc = tree_evacuate(&fs->tree, &(struct key){0}, (struct run){fs->tree.root.address, 1});
        rc = rc < 0 ? fs_fail(fs, rc) : fs_commit_anyway(fs);
    }
    return rc;
}

/* The present tree is not read, so this also is a way out of damage to it. */
static int roll_back(struct buddyfs *fs, const char *name, struct buddyfs_error *error)
{
    struct snapshot snapshot;
    int rc = fs->holds.count ? error_set(error, -EBUSY, "in use: some of its files are open")
                             : find(fs, name, &snapshot, error);
    if (rc < 0)
        return rc;
    if ((rc = census_verify(fs, &snapshot)) == -EIO)
        return error_set(error, rc,
                         "that snapshot is damaged; save what is left of it with "
                         "'buddyfs extract --snapshot'");
    if (rc < 0 || (rc = pending_settle(fs)) < 0)
        return explain(rc, error);
    fs->super.detached = true;
    if ((rc = fs_commit_anyway(fs)) == 0 && (rc = fs_fail(fs, take_root(fs, &snapshot))) == 0 &&
        (rc = volume_rebuild_space(fs, fs_geometry(fs))) == 0 && (rc = volume_attach(fs)) == 0 &&
        (rc = orphans_finish(fs)) == 0 && (rc = backup_renew(fs)) == 0)
        rc = renew_root(fs);
    return explain(rc, error);
}

int buddyfs_rollback(struct buddyfs *fs, const char *name, struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? explain(rc, error) : roll_back(fs, name, error));
}
