/* The locks around a change, and what a failure does to the handle. */
#include "base/clock.h"
#include "fs/core/atime.h"
#include "fs/core/fs.h"

#include <errno.h>

#define LONG_CHANGE 16 /* transactions */

static int begin_change(struct buddyfs *fs)
{
    fs->open.transactions = 0;
    /* What the commit on its way has freed is still part of the one before it. */
    if (fs_writable(fs) && !fs_is_idle(fs))
        fs_fail(fs, space_withhold_released(fs_space(fs)));
    return fs_writable(fs) ? 0 : -EROFS;
}

int fs_enter_upkeep(struct buddyfs *fs)
{
    if (pthread_mutex_trylock(&fs->volume->writer) != 0) {
        fs_expect_delay(fs);
        pthread_mutex_lock(&fs->volume->writer);
    }
    fs_lock(fs);
    return begin_change(fs);
}

int fs_enter(struct buddyfs *fs)
{
    int rc = fs_enter_upkeep(fs);
    if (fs->failure_untold && fs->failure)
        rc = fs->failure;
    fs->failure_untold = false;
    return rc;
}

bool fs_try_enter(struct buddyfs *fs)
{
    if (pthread_mutex_trylock(&fs->volume->writer) != 0)
        return false;
    (void)begin_change(fs);
    return true;
}

int fs_end_change(struct buddyfs *fs, int rc)
{
    if (transaction_is_open(fs))
        fs_fail(fs, rc);
    if (fs->open.accessed.count)
        fs_fail(fs, atime_store(fs));
    transaction_settle(fs);
    fs_note_change(fs);
    pthread_mutex_unlock(&fs->volume->writer);
    return rc;
}

int fs_leave(struct buddyfs *fs, int rc)
{
    fs_end_change(fs, rc);
    fs_unlock(fs);
    return rc;
}

int fs_fail(struct buddyfs *fs, int rc)
{
    if (rc < 0 && !fs->failure)
        fs->failure = rc;
    return rc;
}

void fs_note_change(struct buddyfs *fs)
{
    if (!fs->open.since_ms && fs_has_changes(fs))
        fs->open.since_ms = clock_ms();
    bool ahead = fs_has_work_ahead(fs);
    if (ahead != atomic_load_explicit(&fs->work_ahead, memory_order_relaxed))
        atomic_store(&fs->work_ahead, ahead);
}

void transaction_settle(struct buddyfs *fs)
{
    fs->open.settled_changes = fs->tree.changes;
    if (!fs->failure)
        fs->open.changing = 0;
    if (fs->open.stalled_readers)
        pthread_cond_broadcast(&fs->changed);
}

void transaction_change(struct buddyfs *fs, uint64_t ino, struct run bytes)
{
    struct run before = ino == fs->open.changing ? fs->open.changing_bytes : bytes;
    uint64_t start = min64(before.start, bytes.start);
    fs->open.changing = ino;
    fs->open.changing_bytes = (struct run){start, max64(run_end(before), run_end(bytes)) - start};
}

void transaction_yield(struct buddyfs *fs)
{
    transaction_settle(fs);
    if (++fs->open.transactions == LONG_CHANGE)
        fs_expect_delay(fs);
    while (fs->open.stalled_readers)
        fs_wait(fs);
    fair_lock_yield(&fs->lock);
}

void transaction_await(struct buddyfs *fs, uint64_t ino)
{
    if (fs->open.changing != ino || fs->failure)
        return;
    fs->open.stalled_readers++;
    while (fs->open.changing == ino && !fs->failure)
        fs_wait(fs);
    fs->open.stalled_readers--;
    pthread_cond_broadcast(&fs->changed);
}
