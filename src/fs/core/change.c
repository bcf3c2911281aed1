/* The locks around a change, and what a failure does to the volume. */
#include "base/clock.h"
#include "fs/core/fs.h"

#include <errno.h>

int fs_enter(struct buddyfs *fs)
{
    pthread_mutex_lock(&fs->writer);
    fs_lock(fs);
    transaction_settle(fs);
    if (fs_writable(fs) && fs_is_flushing(fs))
        fs_fail(fs, space_withhold_released(fs_space(fs)));
    return fs_writable(fs) ? 0 : -EROFS;
}

int fs_leave(struct buddyfs *fs, int rc)
{
    if (fs->tree.changes != fs->settled_changes)
        fs_fail(fs, rc);
    fs_note_change(fs);
    fs_unlock(fs);
    pthread_mutex_unlock(&fs->writer);
    return rc;
}

int fs_fail(struct buddyfs *fs, int rc)
{
    if (rc < 0 && !fs->failure)
        fs->failure = rc;
    return rc;
}

int fs_flush(struct buddyfs *fs)
{
    struct flushing *flushing = &fs->flushing;
    pthread_mutex_lock(&flushing->device);
    if (!flushing->device_failure)
        flushing->device_failure = device_flush(fs->volume->device);
    int rc = flushing->device_failure;
    pthread_mutex_unlock(&flushing->device);
    return rc;
}

void fs_note_change(struct buddyfs *fs)
{
    if (!fs->dirty_since_ms && fs_has_changes(fs))
        fs->dirty_since_ms = clock_ms();
    bool ahead = fs_has_work_ahead(fs);
    if (ahead != atomic_load_explicit(&fs->work_ahead, memory_order_relaxed))
        atomic_store(&fs->work_ahead, ahead);
}
