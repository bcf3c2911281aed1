/*
 * Callers that wait at the same time share their work. Each notes which commit will hold the
 * changes so far. Whoever finds that commit not yet begun, and the device idle, makes it for all of
 * them.
 *
 * Programs that sync in a loop would fall into two teams that way, each waiting out the other's
 * commit. So if the last commit had several waiters, the first to come waits for as many again, but
 * no longer than a commit takes. A lone caller never waits.
 */
#include "fs/commit/sync.h"

#include "base/clock.h"
#include "fs/commit/commit.h"
#include "fs/commit/journaling.h"
#include "fs/commit/state.h"

#define GATHER_NS_MAX 5000000

static int publish_for_waiters(struct buddyfs *fs)
{
    struct sync_rate *rate = &fs->volume->rate;
    uint64_t began_ns = clock_ns();
    int rc = commits_publish(fs);
    rate->last_ns = clock_ns() - began_ns;
    rate->last_waiters += rate->waiters;
    return rc;
}

/* Other changes wait while the commit is written, but not while it is flushed. */
static void lead(struct buddyfs *fs, uint64_t wanted)
{
    struct volume *volume = fs->volume;
    uint64_t began_ms = clock_ms();
    fs_unlock(fs);
    bool leads = fs_enter(fs) == 0 && fs_is_idle(fs) && volume->commits.written.commits < wanted &&
                 commit_write(fs) == 0;
    if (leads)
        commits_seal(fs);
    fs_end_change(fs, 0);
    if (leads && publish_for_waiters(fs) == 0)
        journaling_note_sync(fs, began_ms);
}

/* True if the wait was ended by another caller's commit. */
static bool gather_waiters(struct buddyfs *fs)
{
    const struct sync_rate *rate = &fs->volume->rate;
    const struct commits *commits = &fs->volume->commits;
    if (rate->waiters >= rate->last_waiters)
        return false;
    uint64_t written = commits->written.commits;
    uint64_t ns = clock_ns() + min64(rate->last_ns, GATHER_NS_MAX);
    struct timespec until = {(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
    pthread_cond_timedwait(&fs->changed, &fs->lock.mutex, &until);
    return !fs_is_idle(fs) || commits->written.commits != written;
}

static bool needs_commit(const struct buddyfs *fs, unsigned flags)
{
    if (flags & SYNC_DATA_ONLY)
        return fs->open.buffers.count || fs->tree.changes != fs->open.flushable_changes;
    return fs_has_changes(fs);
}

int volume_sync(struct buddyfs *fs, unsigned flags)
{
    const struct commits *commits = &fs->volume->commits;
    fs_lock(fs);
    /* A commit that is being written has taken changes away, and is not yet counted. */
    bool commit = needs_commit(fs, flags) || commits->state == COMMIT_WRITING;
    struct progress_counts wanted = commits->written;
    wanted.commits += commit;
    fs->volume->rate.waiters += commit;
    while (!fs->failure && (commits->durable.commits < wanted.commits ||
                            commits->durable.overwrites < wanted.overwrites)) {
        if (!fs_is_idle(fs))
            fs_wait(fs);
        else if (commits->durable.commits >= wanted.commits)
            (void)commits_flush(fs);
        else if (flags & SYNC_AT_ONCE || !gather_waiters(fs))
            lead(fs, wanted.commits);
    }
    int rc = fs->failure;
    fs_unlock(fs);
    return rc;
}

int buddyfs_commit(struct buddyfs *fs)
{
    return volume_sync(fs, 0);
}
