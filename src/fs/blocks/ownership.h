/*
 * Who has a claim on a block of file data, and so whether it may be written in place, or freed.
 *
 * A crash brings the last durable commit back, so that commit's files are owners too. So is
 * each snapshot, and the base of an atomic change: these *retain* blocks.
 *
 * 1. A block is freed when its last owner has given it up, and a commit has made that durable.
 * 2. A block that has several owners is never written. A write goes to new blocks instead.
 * 3. Bytes that a commit has summed are overwritten only after a commit has marked their range as
 *    pending, or else the old sums would accuse data that is merely newer. Unwritten units need no
 *    mark, and neither do bytes after an extent's last, since a sum covers no more than that.
 * 4. A sector that is overwritten must come out old or new as a whole, also where an extent ends
 *    within it. So an extent's end never moves in the same commit in which bytes before it change.
 *
 * Only mapped extents share blocks. Owners of a last block may use different parts of it.
 */
#ifndef FS_BLOCKS_OWNERSHIP_H
#define FS_BLOCKS_OWNERSHIP_H

#include "fs/core/fs.h"

/* Follows tree_open(). As catalog_open(), and makes both trees respect the catalog. */
int ownership_open_catalog(struct buddyfs *fs, bool create);

static inline bool ownership_retains_any(const struct buddyfs *fs)
{
    return fs->catalog || fs->volume->ownership.base.count;
}

/* Whether any block may have an owner beside the file that is being written. */
static inline bool ownership_is_divided(const struct buddyfs *fs)
{
    return fs_has_shared(fs) || ownership_retains_any(fs);
}

/* Finds the first retained blocks of `run`; more may follow at once. 1, or 0 if there are none. */
int ownership_find_retained(struct buddyfs *fs, struct run run, struct run *stretch);

/* Gives blocks that have an owner one more. -EOVERFLOW, which takes billions of them. */
int ownership_share(struct buddyfs *fs, struct run run);

/* Takes an owner from blocks. Those that had no other in this root are given up. */
int ownership_release(struct buddyfs *fs, struct run run);

/* Finds the first stretch of `run` that rule 2 forbids writing to. 1, or 0 if there is none. */
int ownership_find_shared(struct buddyfs *fs, struct run run, struct run *stretch);

/* Whether a commit could leave some of those blocks with a single owner. */
bool ownership_awaits_commit(const struct buddyfs *fs);

/* What rules 3 and 4 ask before a write in place. */
enum overwrite_rule {
    OVERWRITE_FREELY, /* no commit has a claim on those bytes */
    OVERWRITE_MARKED, /* one has, and a mark covers them */
    OVERWRITE_AFTER_MARK,
    OVERWRITE_AFTER_COMMIT,
};

/* For the file's bytes `from` to `to`, within the limit of an uncompressed extent. */
enum overwrite_rule ownership_rule(const struct buddyfs *fs, const struct inode *inode,
                                   const struct extent *extent, uint64_t from, uint64_t to);

/* How an extent's end moves within a block. */
enum end_move {
    END_CUT = 1,
    END_INTO_HOLE = 2,
};

/* Comes before such a move. -ENOMEM. */
int ownership_note_end(struct buddyfs *fs, uint64_t ino, enum end_move move);

/* The open commit has been written, and another is open. */
void ownership_commit_written(struct volume *volume);

/* The written commit is durable, so the claims of the one before it end. */
int ownership_commit_durable(struct volume *volume);

void ownership_clear(struct ownership *ownership);

#endif
