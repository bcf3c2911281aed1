/* The work that falls due with time: commits, and clearing pending ranges. */
#include "base/clock.h"
#include "fs/commit/commit.h"
#include "fs/file/pending.h"
#include "fs/volume/volume.h"

#include <limits.h>

static int maintain(struct buddyfs *fs, int *wait_ms)
{
    uint64_t now = clock_ms(), age = fs->options.commit_ms;
    bool due = fs->dirty_since_ms && now - fs->dirty_since_ms >= age;
    reservations_expire(&fs->space.reservations);
    /* Marks are cleared along with a commit that is due anyway, or else in one of their own. */
    int rc = due || !fs->dirty_since_ms ? pending_clear(fs, excess(now, age)) : 0;
    if (rc == 0 && due)
        rc = fs_commit(fs);
    fs_note_change(fs);
    if (rc == 0 && (fs->dirty_since_ms || fs->pending.count)) {
        uint64_t since = fs->dirty_since_ms ? fs->dirty_since_ms : now;
        *wait_ms = (int)min64(INT_MAX, max64(1, excess(since + age, clock_ms())));
    }
    return rc;
}

int buddyfs_maintain(struct buddyfs *fs, int *wait_ms)
{
    *wait_ms = -1;
    int rc = fs_enter(fs);
    return fs_leave(fs, rc == 0 ? maintain(fs, wait_ms) : fs->failure);
}

bool volume_needs_maintenance(struct buddyfs *fs)
{
    return atomic_load(&fs->work_ahead);
}
