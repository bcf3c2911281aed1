#include "fs/file/pending.h"

#include "base/clock.h"
#include "fs/blocks/marks.h"
#include "fs/commit/commit.h"
#include "fs/commit/state.h"
#include "fs/extents/overwrite.h"
#include "tree/cursor.h"

/* A small file that is rewritten for so many commits, each soon after the last, is a database. */
#define HABIT_COMMITS 8
#define HABIT_PAUSE_MS 1000

bool pending_is_habit(struct buddyfs *fs, uint64_t ino)
{
    struct rewrites *rewrites = &fs->rewrites[ino % REWRITES_WATCHED];
    uint64_t now = clock_ms(), commits = fs->volume->commits.written.commits;
    if (rewrites->ino != ino || now - rewrites->last_ms > HABIT_PAUSE_MS)
        *rewrites = (struct rewrites){ino};
    rewrites->count += rewrites->last_commit != commits;
    rewrites->last_commit = commits;
    rewrites->last_ms = now;
    return rewrites->count >= HABIT_COMMITS || mark_of(fs, ino);
}

static int mark_range(struct buddyfs *fs, uint64_t ino, struct run bytes)
{
    unsigned widenings = mark_of(fs, ino) ? mark_of(fs, ino)->widenings : 0;
    /* Marks take room in the tree, and a write into a file's own blocks must never lack it. */
    int rc = fs_has_room(fs, TX_ADJUST, 0) ? 0 : pending_clear(fs, UINT64_MAX);
    return rc < 0 || (rc = marks_widen(fs, ino, bytes, widenings)) < 0 ? rc : fs_commit(fs);
}

/* The commit that is on its way may be all that is needed. */
static int await_commit(struct buddyfs *fs)
{
    if (fs_is_idle(fs))
        return fs_commit_anyway(fs);
    commits_await_idle(fs);
    return fs->failure;
}

/* Before a write that runs on into a hole, the extent takes in the rest of its last sector. */
static int fill_last_sector(struct buddyfs *fs, struct inode *inode, struct extent *extent,
                            uint64_t to)
{
    static const uint8_t zeros[SECTOR_SIZE];
    uint64_t end = extent_end(extent),
             size = excess(min64(align_up(end, SECTOR_SIZE), inode->size), end);
    if (to <= end || !size)
        return 0;
    int rc = overwrite(fs, inode, extent, end, zeros, size);
    return rc < 0 ? rc : START_OVER;
}

int pending_prepare(struct buddyfs *fs, enum overwrite_rule rule, struct inode *inode,
                    struct extent *extent, struct run bytes)
{
    if (rule == OVERWRITE_FREELY)
        return 0;
    if (rule == OVERWRITE_MARKED) {
        mark_of(fs, inode->ino)->written_ms = clock_ms();
        return fill_last_sector(fs, inode, extent, run_end(bytes));
    }
    int rc = rule == OVERWRITE_AFTER_MARK ? mark_range(fs, inode->ino, bytes) : await_commit(fs);
    return rc < 0 ? rc : START_OVER;
}

int pending_clear(struct buddyfs *fs, uint64_t quiet_since_ms)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_PENDING);
    int rc = 0;
    while (fs->volume->ownership.marks.count && (rc = cursor_next(&cursor)) > 0) {
        uint64_t ino = cursor.item.key.offset;
        const struct mark *mark = mark_of(fs, ino);
        if (mark && mark->written_ms <= quiet_since_ms &&
            ((rc = transaction_admit(fs, TX_FINISH, 0)) < 0 || (rc = marks_remove(fs, ino)) < 0))
            return rc;
        transaction_settle(fs);
    }
    return rc < 0 ? rc : 0;
}

int pending_settle(struct buddyfs *fs)
{
    int rc = pending_clear(fs, UINT64_MAX);
    return rc < 0 ? rc : fs_commit_for_good(fs);
}
