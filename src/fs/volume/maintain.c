/* The work that falls due with time: commits, clearing marks, discards, the journal's end. */
#include "base/clock.h"
#include "fs/commit/commit.h"
#include "fs/commit/journaling.h"
#include "fs/file/orphan.h"
#include "fs/file/pending.h"
#include "fs/volume/discard.h"
#include "fs/volume/volume.h"

#include <limits.h>

/* 1 if a commit is due. */
static int tidy(struct buddyfs *fs)
{
    uint64_t now = clock_ms(), age = fs->options.commit_ms;
    bool due = fs->open.since_ms && now - fs->open.since_ms >= age;
    reservations_expire(&fs_space(fs)->reservations);
    int rc = fs->half_cut ? orphans_finish(fs) : 0;
    /* Marks are cleared along with a commit that is due anyway, or else in one of their own. */
    if (rc == 0 && (due || !fs->open.since_ms))
        rc = pending_clear(fs, excess(now, age));
    if (rc == 0 && fs_space(fs)->freed.count && now - fs->volume->discarded_ms >= age)
        rc = discard_freed(fs);
    if (rc == 0 && now - fs->volume->rate.streak_ms >= age)
        rc = journaling_end(fs);
    return rc < 0 ? rc : due;
}

static int time_until_due(struct buddyfs *fs)
{
    fs_lock(fs);
    uint64_t now = clock_ms(), since = fs->open.since_ms ? fs->open.since_ms : now;
    bool ahead = fs_has_work_ahead(fs);
    fs_unlock(fs);
    return ahead ? (int)min64(INT_MAX, max64(1, excess(since + fs->options.commit_ms, now))) : -1;
}

int buddyfs_maintain(struct buddyfs *fs, int *wait_ms)
{
    int rc = fs_enter_upkeep(fs);
    rc = fs_leave(fs, rc == 0 ? tidy(fs) : fs->failure);
    if (rc > 0)
        rc = buddyfs_commit(fs);
    *wait_ms = rc == 0 ? time_until_due(fs) : -1;
    return rc;
}

bool volume_needs_maintenance(struct buddyfs *fs)
{
    return atomic_load(&fs->work_ahead);
}
