/* The catalog is small, and all of it follows from its records, so a repair writes a new one. */
#include "fs/blocks/catalog.h"
#include "check/repair/editor.h"

static int fill(struct buddyfs *fs, const struct snapshots *snapshots)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < snapshots->records.count; i++) {
        struct snapshot snapshot = snapshots->records.items[i].is;
        snapshot.flags |= snapshots->records.items[i].touched ? SNAPSHOT_DAMAGED : 0;
        rc = catalog_put(fs, &snapshot);
    }
    return rc < 0 ? rc : catalog_set_pinned(fs, &snapshots->retained);
}

int rebuild_catalog(struct buddyfs *fs, const struct check *check)
{
    catalog_attach(&fs->super, &(struct super){0});
    if (!check->snapshots.records.count)
        return 0;
    fs_lock(fs);
    int rc = catalog_open(fs, true);
    if (rc == 0 && (rc = fill(fs, &check->snapshots)) == 0)
        rc = catalog_write(fs);
    fs_unlock(fs);
    catalog_close(fs);
    fs->super.generation++;
    return rc;
}
