/*
 * The states of a volume's commits:
 *
 *   IDLE        Nothing is on its way. The last commit is durable, though its mirror may not be.
 *   WRITING     Buffers and nodes go to free blocks, and the allocator's state to idle slots.
 *   FLUSHING    The commit is whole, and waits for the flush that must precede its superblock.
 *   PUBLISHING  The first superblock is written and flushed, and then the mirror is written.
 *   SYNCING     A flush without a commit, for data that was overwritten in place.
 *   AMENDING    The last commit's superblocks get a new size, or gain or lose a journal's stamp.
 *
 * WRITING and AMENDING need the `writer` lock. In the other states, changes go on into the next
 * commit. What makes it safe:
 *
 * 1. Nothing that the last durable commit refers to is written, but see fs/blocks/ownership.h.
 * 2. A block that it refers to is not taken again until the next commit is durable: it is freed
 *    after the last allocation of that commit, and withheld from changes while that is flushed.
 * 3. All that a superblock refers to is flushed before that superblock is written, or both are in
 *    one record of the journal.
 * 4. The two superblocks are never in flight together, and while one is, the other is of the last
 *    durable commit. The next flush makes the mirror durable, before the first is written again.
 * 5. After any failure, nothing more is written.
 */
#include "fs/commit/state.h"

#include "fs/blocks/ownership.h"

#include <errno.h>

#define TO(state) (1u << COMMIT_##state)

/* Any state also returns to IDLE, when its work is done or has failed. */
static const unsigned transitions[COMMIT_STATES] = {
    [COMMIT_IDLE] = TO(WRITING) | TO(SYNCING) | TO(AMENDING),
    [COMMIT_WRITING] = TO(FLUSHING),
    [COMMIT_FLUSHING] = TO(PUBLISHING),
};

void commits_await_idle(struct buddyfs *fs)
{
    while (!fs_is_idle(fs))
        fs_wait(fs);
}

int commits_move(struct buddyfs *fs, enum commit_state to)
{
    struct commits *commits = &fs->volume->commits;
    if (!(transitions[commits->state] & 1u << to))
        return fs_fail(fs, -ENOTRECOVERABLE);
    commits->state = to;
    return fs->failure;
}

int commits_rest(struct buddyfs *fs, int rc)
{
    fs->volume->commits.state = COMMIT_IDLE;
    fs_fail(fs, rc);
    fs_note_change(fs);
    pthread_cond_broadcast(&fs->changed);
    return rc;
}

/* Another thread may fail meanwhile, and then nothing more is to be written. */
static int relock(struct buddyfs *fs, int rc)
{
    fs_lock(fs);
    return rc < 0 ? rc : fs->failure;
}

static int flush(struct buddyfs *fs)
{
    fs->volume->commits.mirror_unflushed = false;
    fs_unlock(fs);
    return relock(fs, device_flush(fs->volume->device));
}

static int write_copy(struct buddyfs *fs, uint64_t position)
{
    fs_unlock(fs);
    return relock(fs, super_write_at(fs->volume->device, position, &fs->volume->commits.last));
}

static int write_mirror(struct buddyfs *fs)
{
    struct commits *commits = &fs->volume->commits;
    commits->mirror_unflushed = true;
    return write_copy(fs, geometry_mirror(&commits->last.geometry));
}

static int write_both(struct buddyfs *fs)
{
    fs_unlock(fs);
    return relock(fs, super_write(fs->volume->device, &fs->volume->commits.last));
}

void commits_seal(struct buddyfs *fs)
{
    struct commits *commits = &fs->volume->commits;
    if (commits->published)
        commits->last = fs->super;
    commits->written.commits++;
    fs->volume->rate.last_waiters = fs->volume->rate.waiters;
    fs->volume->rate.waiters = 0;
    ownership_commit_written(fs->volume);
    (void)commits_move(fs, COMMIT_FLUSHING);
}

static int write_superblocks(struct buddyfs *fs)
{
    /* A record of the journal is durable whole or not at all. */
    int rc = journal_is_active(fs->volume->journal) ? fs->failure : flush(fs);
    if (rc < 0 || (rc = commits_move(fs, COMMIT_PUBLISHING)) < 0 || (rc = write_copy(fs, 0)) < 0 ||
        (rc = flush(fs)) < 0)
        return rc;
    return write_mirror(fs);
}

int commits_publish(struct buddyfs *fs)
{
    struct commits *commits = &fs->volume->commits;
    struct progress_counts covered = commits->written;
    int rc = commits->published ? write_superblocks(fs) : fs->failure;
    if (rc == 0) {
        commits->durable = covered;
        rc = ownership_commit_durable(fs->volume);
    }
    return commits_rest(fs, rc);
}

int commits_flush(struct buddyfs *fs)
{
    struct commits *commits = &fs->volume->commits;
    struct progress_counts covered = commits->written;
    int rc = commits_move(fs, COMMIT_SYNCING);
    if (rc == 0 && (rc = flush(fs)) == 0)
        commits->durable = covered;
    return commits_rest(fs, rc);
}

int commits_amend(struct buddyfs *fs)
{
    fs->volume->commits.last.generation = ++fs->super.generation;
    int rc = flush(fs);
    return fs_fail(fs, rc < 0 ? rc : write_both(fs));
}

/*
 * We are about to reuse what older commits refer to, so none may be able to come back. Even a copy
 * that looks current may be in the host's cache alone, after a flush that failed. But a current
 * mirror shows that the first copy has been flushed.
 */
int commits_resume(struct buddyfs *fs, struct super_copies copies)
{
    bool alike = copies.primary == SUPER_CURRENT && copies.mirror == SUPER_CURRENT;
    fs->volume->commits.last = fs->super;
    fs->volume->commits.published = true;
    int rc = commits_move(fs, COMMIT_AMENDING);
    if (rc == 0 && alike)
        rc = write_mirror(fs);
    if (rc == 0 && (rc = flush(fs)) == 0 && copies.primary == SUPER_NOISE)
        rc = super_erase_area(fs->volume->device);
    return commits_rest(fs, rc < 0 || alike ? rc : write_both(fs));
}
