/* Snapshots as the public interface shows them. */
#include "base/error.h"
#include "fs/volume/census.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/volume.h"
#include "fs/whole/snapshot.h"

#include <stdlib.h>
#include <string.h>

typedef int visitor(void *arg, const struct buddyfs_snapshot *snapshot);

int buddyfs_snapshot_make(struct buddyfs *fs, const char *name, struct buddyfs_error *error)
{
    return snapshot_make(fs, name, NULL, error);
}

struct buddyfs_snapshot snapshot_public(const struct snapshot *snapshot, uint64_t own_bytes)
{
    struct buddyfs_snapshot shown = {.made = snapshot->made,
                                     .inodes = snapshot->inodes,
                                     .own_bytes = own_bytes,
                                     .damaged = snapshot->flags & SNAPSHOT_DAMAGED};
    memcpy(shown.name, snapshot->name, strlen(snapshot->name));
    memcpy(shown.id, snapshot->id, sizeof shown.id);
    return shown;
}

static int show(const struct snapshot *snapshot, uint64_t own_bytes, visitor *visit, void *arg)
{
    struct buddyfs_snapshot shown = snapshot_public(snapshot, own_bytes);
    return visit(arg, &shown);
}

int buddyfs_snapshot_list(struct buddyfs *fs, uint64_t *all_bytes, visitor *visit, void *arg)
{
    struct snapshot_listing listing = {0};
    uint64_t block_size = fs_geometry(fs)->block_size;
    int rc = fs->snapshot.number ? show(&fs->snapshot, 0, visit, arg)
                                 : snapshots_list(fs, all_bytes, &listing);
    if (all_bytes)
        *all_bytes = listing.retained_blocks * block_size;
    for (size_t i = 0; rc == 0 && i < listing.entries.count; i++) {
        const struct snapshot_entry *entry = &listing.entries.items[i];
        rc = show(&entry->is, entry->own_blocks * block_size, visit, arg);
    }
    free(listing.entries.items);
    return rc;
}

int buddyfs_snapshot_peek(const char *path, const struct buddyfs_options *options, visitor *visit,
                          void *arg, struct buddyfs_error *error)
{
    static const struct buddyfs_options defaults;
    struct device *device = NULL;
    snapshot_list list = {0};
    options = options ? options : &defaults;
    int rc = volume_check_options(options, error);
    if (rc == 0 && (rc = snapshot_open_device(path, options, &device, error)) == 0)
        rc = snapshots_list_on(device, &list, error);
    device_close(device);
    for (size_t i = 0; rc == 0 && i < list.count; i++)
        if ((rc = show(&list.items[i], 0, visit, arg)) < 0)
            error_describe_system(error, rc, NULL);
    free(list.items);
    return rc;
}
