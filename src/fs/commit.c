/*
 * The commit. What makes it safe:
 *
 * 1. Nothing that the last durable commit refers to is written. Tree nodes and new data go to free
 *    blocks, and the allocator's state to idle slots. The exceptions are in fs/overwrite.c.
 * 2. A block that the last commit refers to is not taken again until the next commit is durable:
 *    it is freed only after the last allocation of a commit, and `writer` is held until the end.
 * 3. All that a superblock refers to is flushed before that superblock is written.
 * 4. A superblock is one sector, so each copy is old or new. Both are flushed before the commit
 *    returns, so losing one never brings back an older state.
 * 5. A commit happens only between steps, and stores every buffer. It is therefore a state that
 *    the volume really had, with no operation in part or out of order.
 * 6. After any failure, nothing more is written.
 */
#include "disk/clock.h"
#include "fs/buffer.h"
#include "fs/overwrite.h"

#include <errno.h>
#include <limits.h>

static int write_changes(struct buddyfs *fs)
{
    /* A build has no earlier commit to protect, and should leave no holes. */
    int rc = fs->builder ? space_release_deferred(&fs->space) : 0;
    if (rc == 0)
        rc = tree_write(&fs->tree);
    if (rc == 0)
        rc = space_release_deferred(&fs->space);
    if (rc == 0 && !fs->super.detached)
        rc = space_save(&fs->space, &fs->super.summary);
    fs->super.generation++;
    fs->super.root = fs->tree.root;
    fs->super.root_level = fs->tree.root_level;
    fs->super.nodes = fs->tree.nodes;
    fs->dirty_since_ms = 0;
    fs->commits++;
    table_clear(&fs->ends);
    return rc;
}

/* Readers go on meanwhile. They may change access times, which allocates nothing. */
static int make_durable(struct buddyfs *fs)
{
    fs_unlock(fs);
    int rc = device_flush(fs->device);
    if (rc == 0)
        rc = super_write(fs->device, &fs->super);
    fs_lock(fs);
    return rc;
}

int fs_commit_anyway(struct buddyfs *fs)
{
    int rc = fs->failure ? fs->failure : buffers_store(fs);
    if (rc == 0)
        rc = write_changes(fs);
    if (rc == 0 && !fs->builder)
        rc = make_durable(fs);
    fs_settle(fs);
    return fs_fail(fs, rc);
}

int fs_commit(struct buddyfs *fs)
{
    return fs->tree.dirty_count || fs->buffers.count ? fs_commit_anyway(fs) : fs->failure;
}

int buddyfs_commit(struct buddyfs *fs)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc == 0 ? fs_commit(fs) : fs->failure);
}

static int maintain(struct buddyfs *fs, int *wait_ms)
{
    uint64_t now = clock_ms(), age = fs->options.commit_ms;
    bool due = fs->dirty_since_ms && now - fs->dirty_since_ms >= age;
    reservations_expire(&fs->space.reservations);
    /* Marks are cleared along with a commit that is due anyway, or else in one of their own. */
    int rc = due || !fs->dirty_since_ms ? marks_clear(fs, excess(now, age)) : 0;
    if (rc == 0 && due)
        rc = fs_commit(fs);
    fs_note_change(fs);
    if (rc == 0 && (fs->dirty_since_ms || fs->marks.count)) {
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
