#include "fs/commit/flush.h"

#include "base/clock.h"

void flush_await_round(struct buddyfs *fs)
{
    struct flushing *flushing = &fs->flushing;
    for (uint64_t round = flushing->begun; flushing->ended < round;)
        pthread_cond_wait(&flushing->round_ended, &fs->state);
}

void flush_await_all(struct buddyfs *fs)
{
    while (fs_is_flushing(fs))
        flush_await_round(fs);
}

/* Another thread may fail meanwhile, and then nothing more is to be written. */
static int flush_unlocked(struct buddyfs *fs)
{
    fs->flushing.mirror_unflushed = false;
    fs_unlock(fs);
    int rc = fs_flush(fs);
    fs_lock(fs);
    return rc < 0 ? rc : fs->failure;
}

static void begin_round(struct buddyfs *fs)
{
    fs->flushing.begun++;
    fs->overwrites_unflushed = false;
}

static int end_round(struct buddyfs *fs, int rc)
{
    fs->flushing.ended++;
    fs_fail(fs, rc);
    fs_note_change(fs);
    pthread_cond_broadcast(&fs->flushing.round_ended);
    return rc;
}

static int write_superblocks(struct buddyfs *fs)
{
    const struct super *super = &fs->flushing.super;
    /* A record of the journal is durable whole or not at all. */
    int rc = journal_is_active(fs->volume->journal) ? fs->failure : flush_unlocked(fs);
    if (rc < 0 || (rc = super_write_at(fs->volume->device, 0, super)) < 0 ||
        (rc = flush_unlocked(fs)) < 0)
        return rc;
    fs->flushing.mirror_unflushed = true;
    return super_write_at(fs->volume->device, geometry_mirror(&super->geometry), super);
}

int flush_commit(struct buddyfs *fs)
{
    struct flushing *flushing = &fs->flushing;
    begin_round(fs);
    flushing->super = fs->super;
    flushing->ends = fs->ends;
    flushing->lately_shared = fs->lately_shared;
    fs->ends = (struct table){0};
    fs->lately_shared = (struct blockset){0};

    unsigned served = flushing->waiting;
    uint64_t began = clock_ns();
    flushing->waiting = 0;
    int rc = write_superblocks(fs);
    flushing->last_ns = clock_ns() - began;
    flushing->company = served + flushing->waiting;
    if (rc == 0) {
        flushing->commits = fs->commits;
        rc = space_end_commit(fs_space(fs));
    }
    table_clear(&flushing->ends);
    blockset_clear(&flushing->lately_shared);
    return end_round(fs, rc);
}

int flush_data(struct buddyfs *fs)
{
    begin_round(fs);
    return end_round(fs, flush_unlocked(fs));
}
