#include "fs/volume/scratch.h"

#include "base/error.h"
#include "fs/volume/growth.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/volume.h"

/* The image's writer may be using its slots, so a snapshot has its free space derived. */
static int read_snapshot(struct device *image, const char *name, struct super *super,
                         struct buddyfs_error *error)
{
    struct buddyfs *fs;
    int rc = snapshot_open_on(image, name, &(struct buddyfs_options){0}, NULL, &fs, error);
    if (rc < 0)
        return rc;
    *super = fs->super;
    super->detached = true;
    volume_abandon(fs);
    return 0;
}

static int open_overlay(struct device *image, const char *snapshot, struct device *store,
                        struct device **overlay, struct buddyfs_error *error)
{
    struct super super;
    int rc = snapshot ? read_snapshot(image, snapshot, &super, error)
                      : super_read(image, &super, &(struct super_copies){0}, error);
    if (rc < 0)
        return rc;
    if ((rc = device_resize(store, 0, geometry_size(&super.geometry))) == 0 &&
        (rc = device_open_overlay(image, store, overlay)) == 0 && snapshot)
        rc = super_write(*overlay, &super);
    return rc < 0 ? error_system(error, rc, "cannot keep scratch changes") : 0;
}

int scratch_open(struct device *image, const char *snapshot, struct device *store,
                 const struct buddyfs_options *options, struct buddyfs **opened,
                 struct buddyfs_error *error)
{
    /* No flush is there to be saved, and the store is to hold only what is in use. */
    struct buddyfs_options writing = *options;
    writing.writable = true;
    writing.flags = (options->flags & ~(uint64_t)BUDDYFS_OPEN_JOURNAL) | BUDDYFS_OPEN_DISCARD;
    struct device *overlay = NULL;
    int rc = open_overlay(image, snapshot, store, &overlay, error);
    if (rc < 0 || (rc = volume_open(overlay, &writing, opened, error)) < 0) {
        device_close(overlay);
        return rc;
    }
    (*opened)->volume->owns_device = true;
    growth_start_unasked(*opened);
    return 0;
}
