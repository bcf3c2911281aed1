/*
 * A journal saves a flush and a few scattered writes in each commit, but beginning and ending it
 * take six flushes, and its copies must be blanked. So it is for a program that does little else
 * than sync.
 */
#include "fs/commit/journaling.h"

#include "base/clock.h"
#include "fs/commit/state.h"
#include "space/search.h"

#define STREAK 16       /* commits that start a journal, and that it must have room for */
#define PAUSE_MS_MAX 50 /* between two of them */
#define ROOM 8          /* a journal is made for so many times the bytes of those commits */
#define TAIL_MAX 32     /* a search looks back over up to so many times the size wanted */

/* A run of `wanted` blocks that lies shortly before block `end`, or an empty one. */
static struct run find_before(struct space *space, uint64_t end, uint64_t wanted)
{
    struct run found = {0};
    for (uint64_t size = 2 * wanted; !found.count && size <= TAIL_MAX * wanted; size *= 4) {
        struct run tail = {excess(end, size), min64(end, size)};
        if (search_first(space, OWNER_NOBODY, tail, wanted, wanted, &found) < 0)
            return (struct run){0};
    }
    return found;
}

/*
 * Its blocks stay free, so one copy is best off at the end, where data comes last. The other keeps
 * its distance, if it can, so that one bad stretch does not take both.
 */
static bool find_apart(struct space *space, uint64_t wanted, struct run *copies)
{
    copies[0] = find_before(space, space_geometry(space)->managed, wanted);
    copies[1] = (struct run){0};
    for (uint64_t gap = copies[0].start / 2; gap && !copies[1].count; gap /= 4)
        copies[1] = find_before(space, copies[0].start - gap, wanted);
    return copies[1].count;
}

static bool find_together(struct space *space, uint64_t wanted, struct run *copies)
{
    struct run found;
    if (search_best(space, JOURNAL_COPIES * wanted, &found) < 0)
        return false;
    uint64_t each = min64(wanted, found.count / JOURNAL_COPIES);
    copies[0] = (struct run){found.start, each};
    copies[1] = (struct run){run_end(found) - each, each};
    return true;
}

/* Blanking and stamping take three flushes, for which readers need not wait. */
static int begin(struct buddyfs *fs, const struct journal_plan *plan)
{
    int rc = commits_move(fs, COMMIT_AMENDING);
    if (rc == 0) {
        fs_unlock(fs);
        rc = journal_begin(fs->volume->journal, &fs->volume->commits.last, plan);
        fs_lock(fs);
    }
    return commits_rest(fs, rc);
}

int journaling_begin(struct buddyfs *fs, struct journal_size size)
{
    commits_await_idle(fs);
    const struct geometry *geometry = fs_geometry(fs);
    struct journal_plan plan = {.size = size.most, .least_records = size.least_records};
    struct run copies[JOURNAL_COPIES];
    uint64_t wanted = geometry_blocks(geometry, size.most);
    if (fs->failure || !fs->volume->commits.published || journal_is_active(fs->volume->journal) ||
        !(find_apart(fs_space(fs), wanted, copies) || find_together(fs_space(fs), wanted, copies)))
        return fs->failure;
    for (unsigned i = 0; i < JOURNAL_COPIES; i++) {
        plan.start[i] = align_up(geometry_bytes(geometry, copies[i].start), JOURNAL_PAGE);
        uint64_t room = excess(geometry_bytes(geometry, run_end(copies[i])), plan.start[i]);
        plan.size = align_down(min64(plan.size, room), JOURNAL_PAGE);
    }
    if (plan.size < max64(size.least, JOURNAL_PAGE))
        return 0;
    for (unsigned i = 0; i < JOURNAL_COPIES && fs->options.flags & BUDDYFS_OPEN_DISCARD; i++)
        if (runs_add(&fs_space(fs)->freed, copies[i]) < 0)
            return 0;
    return begin(fs, &plan);
}

static void try_to_begin(struct buddyfs *fs, struct journal_size size)
{
    if (journal_is_active(fs->volume->journal))
        return;
    fs_unlock(fs);
    int rc = fs_enter_upkeep(fs);
    fs_end_change(fs, rc < 0 ? rc : journaling_begin(fs, size));
}

void journaling_note_sync(struct buddyfs *fs, uint64_t began_ms)
{
    if (!(fs->options.flags & BUDDYFS_OPEN_JOURNAL))
        return;
    struct sync_rate *rate = &fs->volume->rate;
    uint64_t taken = journal_bytes_taken(fs->volume->journal), bytes = taken - rate->bytes_taken;
    uint64_t most = min64(JOURNAL_SIZE_MAX, fs_journal_memory(fs));
    bool goes_on = STREAK * bytes <= most && excess(began_ms, rate->synced_ms) <= PAUSE_MS_MAX;
    rate->streak = goes_on ? rate->streak + 1 : 0;
    rate->streak_bytes = goes_on ? rate->streak_bytes + bytes : 0;
    rate->bytes_taken = taken;
    /* Trying no more often bounds the loss if journals end early. */
    if (goes_on && rate->streak % STREAK == 0) {
        struct journal_size size = {rate->streak_bytes, min64(most, ROOM * rate->streak_bytes),
                                    STREAK / 2};
        rate->streak_bytes = 0;
        try_to_begin(fs, size);
    }
    rate->synced_ms = clock_ms();
    if (goes_on)
        rate->streak_ms = rate->synced_ms;
}

int journaling_end(struct buddyfs *fs)
{
    commits_await_idle(fs);
    if (fs->failure || !journal_is_active(fs->volume->journal))
        return fs->failure;
    int rc = commits_move(fs, COMMIT_AMENDING);
    fs_unlock(fs);
    if (rc == 0)
        rc = journal_end(fs->volume->journal);
    fs_lock(fs);
    return commits_rest(fs, rc);
}
