/*
 * A handle on one root of a volume, and the frame around every operation on it.
 *
 * A reader takes the handle's lock to look something up. A change takes the volume's `writer` lock
 * first, and keeps that to its end. It gives the handle's lock up for all that is slow, which is
 * compression and the device's work, and lets readers in between its transactions.
 *
 * So readers can meet a transaction half done. Names are never so, since changing them needs no
 * slow step. File content can be, and the transaction then names the file in `changing`.
 */
#ifndef FS_CORE_FS_H
#define FS_CORE_FS_H

#include "base/arith.h"
#include "device/device.h"
#include "format/snapshot.h"
#include "fs/core/volume_state.h"
#include "tree/tree.h"

#include <stdatomic.h>

/* How often a small file has been rewritten lately; see fs/file/pending.c. */
struct rewrites {
    uint64_t ino, last_commit, last_ms;
    unsigned count;
};

#define REWRITES_WATCHED 61

#define MADE_REMEMBERED 64

/* What placement has seen of the programs that write. All are inodes. */
struct writers {
    struct made {
        uint64_t ino, directory;
    } made[MADE_REMEMBERED]; /* the newest files, by their numbers */
    uint64_t last_written;
    uint64_t last_row;  /* the directory that had the last row to itself */
    uint64_t streaming; /* the last large file that was written in one go */
};

/* What has changed since the last commit, apart from the tree's dirty nodes. */
struct open_commit {
    uint64_t since_ms; /* 0 if there is nothing to commit */

    struct table buffers;     /* by inode; see fs/extents/buffer.h */
    struct link buffer_order; /* oldest first */
    size_t buffer_memory;
    uint64_t buffered_blocks; /* that the buffers will fill */
    uint64_t promised_blocks; /* that storing them can take at worst */

    struct table accessed; /* see fs/core/atime.h */

    /* fdatasync can skip the commit while `tree.changes` equals this. */
    uint64_t flushable_changes;

    unsigned transactions; /* of the change that is under way */

    /* The transaction that is under way. */
    uint64_t settled_changes;  /* `tree.changes` before it */
    uint64_t changing;         /* the file whose extents or blocks it has begun to change, or 0 */
    struct run changing_bytes; /* of that file, around all such extents */
    unsigned stalled_readers;  /* that wait for it to finish with that file */
};

struct buddyfs {
    struct volume *volume;
    struct fair_lock lock;
    pthread_cond_t changed; /* the commit's state, `changing` or `stalled_readers` */
    struct buddyfs_options options;

    /* The root. */
    struct super super;       /* `generation` is the last commit's; the counts are current */
    struct snapshot snapshot; /* that this root is; its number is 0 for the present */
    struct tree tree;
    struct expansion *expansion; /* fs/extents/expansion.h */
    struct tree *catalog;        /* fs/blocks/catalog.h; NULL without snapshots, and in one */

    /* The rest stays empty in a handle that only reads. */
    struct open_commit open;
    struct table holds;    /* by inode */
    struct packer *packer; /* fs/extents/packer.h; NULL unless new data is compressed */
    bool verbatim;         /* no time changes unless it is set, and nothing is inherited */
    struct rewrites rewrites[REWRITES_WATCHED];
    struct writers writers;
    uint64_t half_cut; /* a file whose truncation waits for room, as all other changes then do */

    int failure;         /* what turned the handle read-only, or 0 */
    bool failure_untold; /* a read or a write behind met it, so the next change reports it */
    atomic_bool work_ahead;
};

static inline const struct geometry *fs_geometry(const struct buddyfs *fs)
{
    return &fs->super.geometry;
}

static inline struct space *fs_space(const struct buddyfs *fs)
{
    return &fs->volume->space;
}

/* Whether any block may have several owners; see fs/blocks/ownership.h. */
static inline bool fs_has_shared(const struct buddyfs *fs)
{
    return fs->super.read_only_compatible & FEATURE_SHARED;
}

/* How the memory bound is shared out. Dirty nodes are part of the tree's share. */
static inline size_t fs_tree_memory(const struct buddyfs *fs)
{
    return fs->options.cache_bytes / 8 * 5;
}

static inline size_t fs_dirty_memory(const struct buddyfs *fs)
{
    return fs->options.cache_bytes / 2;
}

static inline size_t fs_buffer_memory(const struct buddyfs *fs)
{
    return fs->options.cache_bytes / 4;
}

static inline size_t fs_group_memory(const struct buddyfs *fs)
{
    return fs->options.cache_bytes / 8;
}

/* Dictionaries take the place of buffers: a volume that has some is mostly read. */
static inline size_t fs_dictionary_memory(const struct buddyfs *fs)
{
    return fs->options.cache_bytes / 8;
}

/* So does the journal, which serves only while commits keep the buffers nearly empty. */
static inline size_t fs_journal_memory(const struct buddyfs *fs)
{
    return fs->options.cache_bytes / 8;
}

static inline bool fs_writable(const struct buddyfs *fs)
{
    return fs->options.writable && !fs->failure;
}

static inline bool fs_has_changes(const struct buddyfs *fs)
{
    return fs->tree.dirty_count || fs->open.buffers.count;
}

/* Whether buddyfs_maintain() has anything to do, now or later. */
static inline bool fs_has_work_ahead(const struct buddyfs *fs)
{
    const struct volume *volume = fs->volume;
    return fs_writable(fs) && (fs->open.since_ms || fs->half_cut || volume->ownership.marks.count ||
                               volume->space.freed.count || journal_is_active(volume->journal));
}

/* Whether no commit is on its way to the device. */
static inline bool fs_is_idle(const struct buddyfs *fs)
{
    return fs->volume->commits.state == COMMIT_IDLE;
}

static inline void fs_lock(struct buddyfs *fs)
{
    fair_lock_take(&fs->lock);
}

static inline void fs_unlock(struct buddyfs *fs)
{
    fair_lock_give(&fs->lock);
}

/* Gives the lock up until `changed` is signalled. */
static inline void fs_wait(struct buddyfs *fs)
{
    fair_lock_wait(&fs->lock, &fs->changed);
}

static inline void fs_expect_delay(const struct buddyfs *fs)
{
    if (fs->volume->on_delay)
        fs->volume->on_delay();
}

/* Starts a change. Takes both locks even when it fails, with -EROFS or an untold failure. */
int fs_enter(struct buddyfs *fs);

/* The same for work that no caller waits for, which leaves an untold failure to the next change. */
int fs_enter_upkeep(struct buddyfs *fs);

/* For a reader, who has the handle's lock: starts a change, unless another is under way. */
bool fs_try_enter(struct buddyfs *fs);

/* Ends a change and passes its result on. A failure in mid-transaction is for good. */
int fs_leave(struct buddyfs *fs, int rc);

/* As fs_leave(), but keeps the handle's lock. */
int fs_end_change(struct buddyfs *fs, int rc);

/* Turns the handle read-only if `rc` is a failure, and passes it on. */
int fs_fail(struct buddyfs *fs, int rc);

/* Lets buddyfs_maintain() know of any change. */
void fs_note_change(struct buddyfs *fs);

/* Declares the transaction so far whole, so that a failure from here on does not undo it. */
void transaction_settle(struct buddyfs *fs);

/* Comes before the transaction removes or overwrites these bytes of a file. */
void transaction_change(struct buddyfs *fs, uint64_t ino, struct run bytes);

/* The bytes of a file that a transaction has half changed. They stay so if it fails. */
static inline struct run transaction_changing(const struct buddyfs *fs, uint64_t ino)
{
    return ino == fs->open.changing ? fs->open.changing_bytes : (struct run){0};
}

/* Whether the transaction has changed anything since then. */
static inline bool transaction_is_open(const struct buddyfs *fs)
{
    return fs->tree.changes != fs->open.settled_changes;
}

/* Settles, and lets the readers in that wait. Items that were found before are no longer valid. */
void transaction_yield(struct buddyfs *fs);

/* For a reader: waits until no transaction has the file half changed, or that one has failed. */
void transaction_await(struct buddyfs *fs, uint64_t ino);

#endif
