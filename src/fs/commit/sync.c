/*
 * Callers that wait at the same time share their work. Each notes which commit will hold the
 * changes so far. Whoever finds that commit not yet begun, and the device idle, makes it for all of
 * them.
 *
 * Programs that sync in a loop would fall into two teams that way, each waiting out the other's
 * commit. So if the last commit met several callers, the first to come waits for as many again, but
 * no longer than a commit takes. A lone caller never waits.
 */
#include "fs/commit/sync.h"

#include "base/clock.h"
#include "fs/commit/commit.h"
#include "fs/commit/flush.h"
#include "fs/commit/journaling.h"

#define COMPANY_NS_MAX 5000000

/* Other changes wait while the commit is written, but not while it is flushed. */
static void lead(struct buddyfs *fs, uint64_t wanted)
{
    uint64_t began_ms = clock_ms();
    fs_unlock(fs);
    pthread_mutex_lock(&fs->writer);
    fs_lock(fs);
    bool written = !fs_is_flushing(fs) && fs->commits < wanted && commit_write(fs) == 0;
    fs_note_change(fs);
    pthread_mutex_unlock(&fs->writer);
    if (written && commit_make_durable(fs) == 0)
        journaling_note_sync(fs, began_ms);
}

/* True if the wait was ended by another caller's commit. */
static bool await_company(struct buddyfs *fs)
{
    struct flushing *flushing = &fs->flushing;
    if (flushing->waiting >= flushing->company)
        return false;
    uint64_t round = flushing->begun, ns = clock_ns() + min64(flushing->last_ns, COMPANY_NS_MAX);
    struct timespec until = {(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
    pthread_cond_timedwait(&flushing->round_ended, &fs->state, &until);
    return flushing->begun != round;
}

static void await_commit(struct buddyfs *fs, bool at_once)
{
    uint64_t wanted = fs->commits + fs_has_changes(fs);
    fs->flushing.waiting += wanted > fs->commits;
    while (!fs->failure && fs->flushing.commits < wanted) {
        if (fs_is_flushing(fs))
            flush_await_round(fs);
        else if (at_once || !await_company(fs))
            lead(fs, wanted);
    }
}

/* A round that has begun already may have missed the caller's writes. */
static void await_next_round(struct buddyfs *fs)
{
    uint64_t wanted = fs->flushing.begun + 1;
    while (!fs->failure && fs->flushing.ended < wanted) {
        if (fs_is_flushing(fs))
            flush_await_round(fs);
        else
            (void)flush_data(fs);
    }
}

static bool needs_no_commit(const struct buddyfs *fs)
{
    return !fs->open.buffers.count && fs->tree.changes == fs->excused_changes;
}

int volume_sync(struct buddyfs *fs, unsigned flags)
{
    fs_lock(fs);
    if (!(flags & SYNC_DATA_ONLY) || !needs_no_commit(fs))
        await_commit(fs, flags & SYNC_AT_ONCE);
    else if (fs->overwrites_unflushed)
        await_next_round(fs);
    else
        flush_await_round(fs);
    int rc = fs->failure;
    fs_unlock(fs);
    return rc;
}

int buddyfs_commit(struct buddyfs *fs)
{
    return volume_sync(fs, 0);
}
