/* The public ways to a handle: on the present or on a snapshot, of a file or a caller's device. */
#include "base/error.h"
#include "fs/volume/atomic.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/volume.h"

static int open_on(struct device *device, const struct buddyfs_options *options,
                   struct buddyfs **opened, struct buddyfs_error *error)
{
    if (options->snapshot)
        return snapshot_open_on(device, options->snapshot, options, NULL, opened, error);
    struct buddyfs *fs;
    int rc = volume_open(device, options, &fs, error);
    if (rc < 0)
        return rc;
    if (options->writable && options->flags & BUDDYFS_OPEN_ATOMIC &&
        (rc = volume_begin_atomic(fs)) < 0) {
        (void)buddyfs_abandon(fs);
        return error_system(error, rc, "cannot begin an atomic change");
    }
    *opened = fs;
    return 0;
}

int buddyfs_open(const char *path, const struct buddyfs_options *options, struct buddyfs **fs,
                 struct buddyfs_error *error)
{
    static const struct buddyfs_options defaults;
    struct device *device;
    options = options ? options : &defaults;
    int rc = volume_check_options(options, error);
    if (rc < 0 || (rc = volume_open_device(path, options, &device, error)) < 0)
        return rc;
    if ((rc = open_on(device, options, fs, error)) < 0)
        device_close(device);
    else
        (*fs)->volume->owns_device = true;
    return rc;
}

/* It looks only at what never changes in a reader, so it needs none of the handle's locks. */
int buddyfs_reopen(struct buddyfs *fs, struct buddyfs **copy, struct buddyfs_error *error)
{
    struct device *device = fs->volume->given_device;
    if (fs->options.writable)
        return error_set(error, -EINVAL, "a volume can have only one writer");
    int rc = fs->snapshot.number ? snapshot_reopen(fs, copy, error)
                                 : volume_open(device, &fs->options, copy, error);
    if (rc == 0 && fs->volume->owns_device) {
        device->sharers++;
        (*copy)->volume->owns_device = true;
    }
    return rc;
}
