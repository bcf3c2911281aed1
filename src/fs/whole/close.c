#include "fs/whole/close.h"

#include "fs/commit/commit.h"
#include "fs/file/orphan.h"
#include "fs/file/pending.h"
#include "fs/names/backup.h"
#include "fs/view/view.h"
#include "fs/volume/atomic.h"
#include "fs/volume/discard.h"
#include "fs/volume/volume.h"
#include "fs/whole/resize.h"

static int wind_up(struct buddyfs *fs, struct buddyfs_error *view)
{
    table_clear(&fs->holds);
    int finished = orphans_finish(fs);
    if (finished == 0)
        finished = pending_clear(fs, UINT64_MAX);
    if (finished == 0)
        finished = backup_renew(fs);
    if (transaction_is_open(fs))
        fs_fail(fs, finished);
    /* What could not be tidied waits for the next writer; the rest must be saved all the same. */
    int rc = fs_commit_for_good(fs);
    if (rc == 0)
        rc = discard_freed(fs);
    if (rc < 0 || finished < 0)
        return rc < 0 ? rc : finished;
    rc = resize_to_settle(fs, fs->volume->growth.limit, view_renew, view);
    if (rc >= 0)
        *view = (struct buddyfs_error){0};
    return rc < 0 ? fs->failure : 0;
}

/* With a `size`, it also shrinks to that if it can. */
static int restore(struct device *device, uint64_t size, struct buddyfs_error *view)
{
    struct buddyfs *fs;
    int rc = volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, view);
    if (rc == 0 && size)
        (void)volume_shrink_back(fs, size);
    return rc < 0 ? rc : volume_close(fs, view);
}

int volume_restore_view(struct device *device, struct buddyfs_error *view)
{
    return restore(device, 0, view);
}

/* As volume_abandon(), but gives the last commit its view back, and undoes an atomic growth. */
static int revert(struct buddyfs *fs, struct buddyfs_error *view)
{
    struct device *device = fs->volume->given_device;
    bool restores = fs_writable(fs) && (view_is_on(fs) || fs->volume->commits.last.detached);
    uint64_t size = fs->volume->ownership.base_size;
    bool has_grown = volume_is_atomic(fs) && geometry_size(fs_geometry(fs)) > size;
    bool owns_device = fs->volume->owns_device;
    fs->volume->owns_device = false;
    volume_abandon(fs);
    *view = (struct buddyfs_error){0};
    int rc = restores ? restore(device, has_grown ? size : 0, view) : 0;
    if (owns_device)
        device_close(device);
    return rc;
}

int volume_close(struct buddyfs *fs, struct buddyfs_error *view)
{
    *view = (struct buddyfs_error){0};
    if (!fs)
        return 0;
    if (volume_is_atomic(fs))
        return revert(fs, view);
    int rc = fs_enter(fs);
    rc = fs_leave(fs, rc == 0 ? wind_up(fs, view) : fs->failure);
    volume_abandon(fs);
    return rc;
}

int buddyfs_close(struct buddyfs *fs)
{
    bool is_atomic = fs && fs->options.flags & BUDDYFS_OPEN_ATOMIC && volume_is_atomic(fs);
    int ended = is_atomic ? volume_end_atomic(fs) : 0;
    int closed = volume_close(fs, &(struct buddyfs_error){0});
    return ended < 0 ? ended : closed;
}

int buddyfs_abandon(struct buddyfs *fs)
{
    return fs ? revert(fs, &(struct buddyfs_error){0}) : 0;
}
