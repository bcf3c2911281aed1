#include "fs/volume/open_snapshot.h"

#include "base/error.h"
#include "fs/blocks/catalog.h"
#include "fs/volume/volume.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* A writer can overtake a look at the catalog, but only by making or deleting a snapshot. */
#define LOOKS_MAX 16

int snapshot_refuse_name(const char *name, struct buddyfs_error *error)
{
    return error_set(error, -ENOENT,
                     "it has no snapshot '%.128s'; 'buddyfs snapshot --list' shows all", name);
}

int snapshot_open_device(const char *path, const struct buddyfs_options *options,
                         struct device **device, struct buddyfs_error *error)
{
    struct buddyfs_options beside = *options;
    beside.writable = false;
    beside.snapshot = "";
    return volume_open_device(path, &beside, device, error);
}

/* The catalog changes only while there is no journal, so a stamped superblock tells the truth. */
static int look_at_all(struct buddyfs *fs, snapshot_list *list, struct buddyfs_error *error)
{
    struct super_copies copies;
    int rc = -EIO;
    for (unsigned looks = 0; rc == -EIO && looks < LOOKS_MAX; looks++) {
        if ((rc = super_read_newer(fs->volume->device, &fs->super, &copies, error)) < 0)
            return rc;
        list->count = 0;
        if ((rc = catalog_open(fs, false)) == 0)
            rc = catalog_list(fs, list);
        catalog_close(fs);
    }
    if (rc == -EIO)
        return error_set(error, rc, "its list of snapshots is damaged; run fsck.buddyfs");
    return rc < 0 ? error_system(error, rc, NULL) : 0;
}

static int look(struct buddyfs *fs, const char *name, struct snapshot *snapshot,
                struct buddyfs_error *error)
{
    snapshot_list list = {0};
    int rc = look_at_all(fs, &list, error);
    size_t at = 0;
    while (rc == 0 && at < list.count && strcmp(list.items[at].name, name) != 0)
        at++;
    if (rc == 0 && at < list.count)
        *snapshot = list.items[at];
    else if (rc == 0)
        rc = snapshot_refuse_name(name, error);
    free(list.items);
    return rc;
}

int snapshots_list_on(struct device *device, snapshot_list *list, struct buddyfs_error *error)
{
    struct buddyfs *fs;
    int rc = fs_create(device, NULL, &fs);
    if (rc < 0)
        return error_system(error, rc, NULL);
    rc = look_at_all(fs, list, error);
    volume_abandon(fs);
    return rc;
}

/* It may have been deleted before it was locked, and another may have got its name. */
static int find_and_lock(struct buddyfs *fs, const char *name, struct snapshot *snapshot,
                         struct buddyfs_error *error)
{
    struct device *device = fs->volume->device;
    int rc = look(fs, name, snapshot, error);
    while (rc == 0) {
        uint64_t number = snapshot->number;
        if ((rc = device_guard(device, number, GUARD_READ, error)) < 0 ||
            ((rc = look(fs, name, snapshot, error)) == 0 && snapshot->number == number))
            break;
        (void)device_guard(device, number, GUARD_END, NULL);
    }
    return rc;
}

static struct super super_of(const struct snapshot *snapshot, struct super super)
{
    snapshot_to_super(snapshot, &super);
    catalog_attach(&super, &(struct super){0});
    super.read_only_compatible &= ~FEATURE_VIEW;
    super.incompatible &= ~FEATURE_JOURNAL;
    return super;
}

static int start(struct buddyfs *fs, const struct snapshot *snapshot, struct buddyfs_error *error)
{
    struct device *device = fs->volume->device;
    fs->super = super_of(snapshot, fs->super);
    fs->snapshot = *snapshot;
    fs->volume->space_is_stale = true;
    int rc = space_open(fs_space(fs), device, &fs->super, fs_group_memory(fs));
    if (rc == 0 && (rc = tree_open(&fs->tree, device, &fs->super, NULL, fs_tree_memory(fs))) == 0)
        rc = buddyfs_stat(fs, BUDDYFS_ROOT, NULL);
    if (rc == -EIO || rc == -ENOENT)
        return error_set(error, -EIO, "that snapshot is damaged; run fsck.buddyfs");
    return rc < 0 ? error_system(error, rc, NULL) : 0;
}

int snapshot_open_on(struct device *device, const char *name, const struct buddyfs_options *options,
                     struct snapshot *found, struct buddyfs **opened, struct buddyfs_error *error)
{
    struct buddyfs *fs;
    struct snapshot snapshot;
    if (options->writable)
        return error_set(error, -EROFS, "a snapshot can only be read");
    int rc = volume_check_options(options, error);
    if (rc < 0)
        return rc;
    if ((rc = fs_create(device, options, &fs)) < 0)
        return error_system(error, rc, NULL);
    if ((rc = find_and_lock(fs, name, &snapshot, error)) < 0 ||
        (rc = start(fs, &snapshot, error)) < 0) {
        volume_abandon(fs);
        return rc;
    }
    if (found)
        *found = snapshot;
    *opened = fs;
    return 0;
}

int snapshot_reopen(const struct buddyfs *fs, struct buddyfs **copy, struct buddyfs_error *error)
{
    struct buddyfs *own;
    int rc = fs_create(fs->volume->given_device, &fs->options, &own);
    if (rc < 0)
        return error_system(error, rc, NULL);
    own->super = fs->super;
    if ((rc = start(own, &fs->snapshot, error)) < 0)
        volume_abandon(own);
    else
        *copy = own;
    return rc;
}

int snapshot_open_root(struct buddyfs *fs, const struct snapshot *snapshot, struct buddyfs **root)
{
    struct super super = super_of(snapshot, fs->super);
    int rc = fs_open_root(fs, &super, root);
    if (rc == 0)
        (*root)->snapshot = *snapshot;
    return rc;
}
