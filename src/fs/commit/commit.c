#include "fs/commit/commit.h"

#include "fs/blocks/catalog.h"
#include "fs/blocks/ownership.h"
#include "fs/commit/journaling.h"
#include "fs/commit/state.h"
#include "fs/extents/buffer.h"
#include "space/discard.h"
#include "space/place.h"

#include <errno.h>

/*
 * An older program must not fall back on a superblock that hides a feature which is in use. The
 * flag of snapshots goes with the catalog, and a commit before that has none to hide.
 */
static int announce_features(struct buddyfs *fs)
{
    struct super *last = &fs->volume->commits.last;
    uint64_t for_writers =
        fs->super.read_only_compatible & ~last->read_only_compatible & ~FEATURE_SNAPSHOTS;
    uint64_t for_readers = fs->super.incompatible & ~last->incompatible;
    if (!last->generation || (!for_writers && !for_readers))
        return 0;
    last->read_only_compatible |= for_writers;
    last->incompatible |= for_readers;
    return commits_amend(fs);
}

/* An atomic change that resizes the volume is going to write over the slots of its base. */
static int detach_base(struct buddyfs *fs)
{
    struct super *last = &fs->volume->commits.last;
    if (!last->generation || last->detached || !fs->super.detached)
        return 0;
    last->detached = true;
    return commits_amend(fs);
}

static int save_space(struct buddyfs *fs)
{
    fs_unlock(fs);
    int rc = space_save(fs_space(fs), &fs->super.summary);
    fs_lock(fs);
    return rc;
}

static int write_changes(struct buddyfs *fs)
{
    struct space *space = fs_space(fs);
    bool published = fs->volume->commits.published;
    int rc = published ? announce_features(fs) : detach_base(fs);
    /* No superblock has seen what an unpublished commit frees, so new nodes can take its place. */
    if (rc == 0 && !published)
        rc = space_release_deferred(space, &fs->lock);
    if (rc < 0 || (rc = tree_write(&fs->tree, &fs->lock)) < 0 || (rc = catalog_write(fs)) < 0 ||
        (rc = space_release_deferred(space, &fs->lock)) < 0 ||
        (published && !fs->super.detached && (rc = save_space(fs)) < 0))
        return rc;
    tree_advance(&fs->tree, &fs->super);
    fs->open.since_ms = 0;
    fs->open.flushable_changes = fs->tree.changes;
    return fs->options.flags & BUDDYFS_OPEN_DISCARD ? space_note_freed(space) : 0;
}

int commit_write(struct buddyfs *fs)
{
    commits_await_idle(fs);
    int rc = commits_move(fs, COMMIT_WRITING);
    if (rc == 0 && (rc = buffers_store(fs)) == 0)
        rc = write_changes(fs);
    if (rc < 0)
        commits_rest(fs, rc);
    transaction_settle(fs);
    return rc;
}

int fs_commit_anyway(struct buddyfs *fs)
{
    transaction_settle(fs);
    fs_expect_delay(fs);
    int rc = commit_write(fs);
    if (rc < 0)
        return rc;
    commits_seal(fs);
    return commits_publish(fs);
}

int fs_commit(struct buddyfs *fs)
{
    transaction_settle(fs);
    commits_await_idle(fs);
    return fs_has_changes(fs) ? fs_commit_anyway(fs) : fs->failure;
}

int fs_commit_for_good(struct buddyfs *fs)
{
    int rc = fs_commit(fs);
    if (rc < 0 || (rc = journaling_end(fs)) < 0)
        return rc;
    return fs->volume->commits.mirror_unflushed ? commits_flush(fs) : 0;
}

static bool has_room(const struct buddyfs *fs, enum transaction kind, uint64_t blocks,
                     unsigned margins)
{
    return fs_has_room(fs, kind,
                       blocks + (kind == TX_ADD ? margins * fs->volume->growth.margin : 0));
}

/* With less than a second margin to spare, the next commit would be due almost at once. */
static int commit_for_room(struct buddyfs *fs, enum transaction kind, uint64_t blocks)
{
    const struct growth *growth = &fs->volume->growth;
    int rc = fs_commit(fs);
    if (rc < 0 || !growth->grow || fs->super.detached || has_room(fs, kind, blocks, 2))
        return rc;
    return growth->grow(fs, fs_needed_blocks(fs, kind) + blocks);
}

int transaction_admit(struct buddyfs *fs, enum transaction kind, uint64_t blocks)
{
    transaction_yield(fs);
    /* A change that made that file longer would show its old data. */
    if (fs->half_cut && kind != TX_FINISH)
        return -ENOSPC;
    bool store = buffers_over_bound(fs);
    int rc = store ? buffers_store(fs) : 0;
    /* A commit turns what is promised into what is really used, and frees what was deferred. */
    bool commit = fs_over_dirty_bound(fs) || !has_room(fs, kind, blocks, 1) ||
                  !fs_host_has_room(fs, kind, blocks) ||
                  (kind == TX_ADD && place_wants_commit(fs_space(fs)));
    if (rc < 0 || (commit && (rc = commit_for_room(fs, kind, blocks)) < 0))
        return rc;
    if (commit && !(fs_has_room(fs, kind, blocks) && fs_host_has_room(fs, kind, blocks))) {
        fs->volume->has_run_full = true;
        return -ENOSPC;
    }
    return store || commit ? START_OVER : 0;
}
