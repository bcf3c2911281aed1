/*
 * The commit. What makes it safe:
 *
 * 1. Nothing that the last durable commit refers to is written. Tree nodes and new data go to free
 *    blocks, and the allocator's state to idle slots. The exceptions are in fs/extents/overwrite.c.
 * 2. A block that the last commit refers to is not taken again until the next commit is durable:
 *    it is freed only after the last allocation of a commit, and withheld from the changes that are
 *    made while that commit is flushed.
 * 3. All that a superblock refers to is flushed before that superblock is written, or both are
 *    in one record of the journal.
 * 4. The two superblocks are never in flight together, and while one is, the other is of the last
 *    durable commit. The mirror is written after a commit's second flush, and is made durable by
 *    the next flush, which comes before the first superblock is written again.
 * 5. A commit happens only between transactions, and stores every buffer. It is therefore a state
 *    that the volume really had, with no operation in part or out of order.
 * 6. After any failure, nothing more is written.
 */
#include "fs/commit/commit.h"

#include "format/backup.h"
#include "fs/commit/flush.h"
#include "fs/commit/journaling.h"
#include "fs/extents/buffer.h"
#include "space/discard.h"
#include "space/place.h"

#include <errno.h>

static int write_changes(struct buddyfs *fs)
{
    /* A build has no earlier commit to protect, and should leave no holes. */
    int rc = fs->volume->build ? space_release_deferred(fs_space(fs)) : 0;
    if (rc == 0)
        rc = tree_write(&fs->tree);
    if (rc == 0)
        rc = space_release_deferred(fs_space(fs));
    if (rc == 0 && !fs->super.detached)
        rc = space_save(fs_space(fs), &fs->super.summary);
    fs->super.generation++;
    backup_set_previous_root(&fs->super, fs->super.root.checksum);
    fs->super.root = fs->tree.root;
    fs->super.root_level = fs->tree.root_level;
    fs->super.nodes = fs->tree.nodes;
    fs->dirty_since_ms = 0;
    fs->commits++;
    fs->excused_changes = fs->tree.changes;
    return rc;
}

int commit_write(struct buddyfs *fs)
{
    int rc = fs->failure ? fs->failure : buffers_store(fs);
    if (rc == 0)
        rc = write_changes(fs);
    if (rc == 0 && fs->options.flags & BUDDYFS_OPEN_DISCARD)
        rc = space_note_freed(fs_space(fs));
    transaction_settle(fs);
    return fs_fail(fs, rc);
}

int commit_make_durable(struct buddyfs *fs)
{
    if (!fs->volume->build)
        return flush_commit(fs);
    fs->flushing.commits = fs->commits;
    table_clear(&fs->ends);
    blockset_clear(&fs->lately_shared);
    return space_end_commit(fs_space(fs));
}

/* Readers go on during the flushes. They may change access times, which allocates nothing. */
int fs_commit_anyway(struct buddyfs *fs)
{
    flush_await_all(fs);
    int rc = commit_write(fs);
    if (rc == 0)
        rc = commit_make_durable(fs);
    transaction_settle(fs);
    return rc;
}

int fs_commit(struct buddyfs *fs)
{
    flush_await_all(fs);
    transaction_settle(fs);
    return fs_has_changes(fs) ? fs_commit_anyway(fs) : fs->failure;
}

int fs_commit_for_good(struct buddyfs *fs)
{
    int rc = fs_commit(fs);
    if (rc == 0)
        rc = journaling_end(fs);
    if (rc == 0 && fs->flushing.mirror_unflushed)
        rc = flush_data(fs);
    transaction_settle(fs);
    return rc;
}

int transaction_admit(struct buddyfs *fs, enum transaction kind, uint64_t blocks)
{
    bool too_much_data = fs->open.buffer_memory > fs_buffer_memory(fs);
    int rc = too_much_data ? buffers_store(fs) : 0;
    /* A commit turns what is promised into what is really used, and frees what was deferred. */
    bool commit = fs_over_dirty_bound(fs) || !fs_has_room(fs, kind, blocks) ||
                  (kind == TX_ADD && place_wants_commit(fs_space(fs)));
    if (rc == 0 && commit)
        rc = fs_commit(fs);
    transaction_settle(fs);
    if (rc < 0)
        return rc;
    return fs_has_room(fs, kind, blocks) ? too_much_data || commit : -ENOSPC;
}
