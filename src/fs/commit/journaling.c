/*
 * A journal saves a flush and a few scattered writes in each commit, but beginning and ending it
 * take six flushes. So it is for a program that does little else than sync.
 */
#include "fs/commit/journaling.h"

#include "base/clock.h"
#include "space/search.h"

#define STREAK 16       /* commits that start a journal, and that it must have room for */
#define PAUSE_MS_MAX 50 /* between two of them */
#define TAIL_MAX 32     /* the volume's end is searched for up to so many times the size wanted */

/* Its blocks stay free, so the journal is best off at the end, where data comes last. */
static int find_blocks(struct space *space, uint64_t wanted, struct run *found)
{
    uint64_t end = space_geometry(space)->managed;
    for (uint64_t size = 2 * wanted; size <= TAIL_MAX * wanted; size *= 4) {
        struct run tail = {excess(end, size), min64(end, size)};
        int rc = search_first(space, OWNER_JOURNAL, tail, wanted, wanted, found);
        if (rc < 0 || found->count)
            return rc;
    }
    return search_enough(space, OWNER_JOURNAL, wanted, found);
}

static struct run find_area(struct buddyfs *fs, uint64_t most)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct run blocks;
    if (find_blocks(&fs->space, geometry_blocks(geometry, most), &blocks) < 0)
        return (struct run){0};
    uint64_t start = align_up(geometry_bytes(geometry, blocks.start), JOURNAL_UNIT);
    uint64_t size = min64(most, excess(geometry_bytes(geometry, run_end(blocks)), start));
    return (struct run){start, align_down(size, JOURNAL_UNIT)};
}

int journaling_begin(struct buddyfs *fs, uint64_t least, uint64_t most)
{
    if (fs->failure || journal_is_holding(fs->journal))
        return fs->failure;
    struct run area = find_area(fs, most);
    if (area.count < max64(least, JOURNAL_UNIT))
        return 0;
    const struct geometry *geometry = fs_geometry(fs);
    struct run blocks = {area.start >> geometry->block_shift,
                         geometry_blocks(geometry, area.count)};
    int rc = fs->options.flags & BUDDYFS_OPEN_DISCARD ? runs_add(&fs->space.freed, blocks) : 0;
    if (rc == 0)
        fs_fail(fs, journal_begin(fs->journal, &fs->flushing.super, area));
    fs_note_change(fs);
    return fs->failure;
}

void journaling_note_sync(struct buddyfs *fs, uint64_t began_ms)
{
    if (!(fs->options.flags & BUDDYFS_OPEN_JOURNAL))
        return;
    struct pace *pace = &fs->pace;
    uint64_t taken = journal_bytes_taken(fs->journal), least = STREAK * (taken - pace->bytes_taken);
    uint64_t most = min64(JOURNAL_SIZE_MAX, fs_journal_memory(fs));
    bool goes_on = least <= most && excess(began_ms, pace->synced_ms) <= PAUSE_MS_MAX;
    pace->streak = goes_on ? pace->streak + 1 : 0;
    /* Each try needs a streak of its own, which bounds the loss if journals end early. */
    if (pace->streak >= STREAK && !journal_is_holding(fs->journal)) {
        pace->streak = 0;
        (void)journaling_begin(fs, least, most);
    }
    pace->bytes_taken = taken;
    pace->synced_ms = clock_ms();
    if (goes_on)
        pace->hurried_ms = pace->synced_ms;
}

int journaling_end(struct buddyfs *fs)
{
    return fs->failure ? fs->failure : fs_fail(fs, journal_end(fs->journal));
}
