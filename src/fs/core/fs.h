/* An open volume, and the frame around every operation on it. */
#ifndef FS_CORE_FS_H
#define FS_CORE_FS_H

#include "base/arith.h"
#include "base/blockset.h"
#include "device/device.h"
#include "fs/core/recovery.h"
#include "journal/journal.h"
#include "tree/tree.h"

#include <pthread.h>
#include <stdatomic.h>

/* What is known of the kernel's view; see fs/view/view.h. */
struct view {
    bool visible;           /* the device has an EROFS superblock */
    bool current;           /* and that was made from this tree */
    uint64_t blocks;        /* of the last index; new data leaves this many free for the next */
    uint64_t wanted;        /* blocks, by the last index that was planned */
    uint64_t clean_through; /* see fs/view/scan.h */
    uint64_t omitted;       /* extended attributes that it cannot show */
};

/* The way from written to durable; see fs/commit/flush.h. */
struct flushing {
    uint64_t begun, ended; /* rounds */
    pthread_cond_t round_ended;
    uint64_t commits;   /* that are durable */
    struct super super; /* of the last commit that was written */
    bool mirror_unflushed;

    /* For sharing commits; see fs/commit/sync.c. */
    unsigned waiting; /* callers that need the commit which is not yet written */
    unsigned company; /* callers that the last commit served, or that came during it */
    uint64_t last_ns; /* how long its flushes took */

    /* Those of struct buddyfs as the commit found them, until it is durable. */
    struct table ends;
    struct blockset lately_shared;

    pthread_mutex_t device; /* see fs_flush(); no other lock is taken under it */
    int device_failure;     /* under that lock */
};

/* How commits have followed each other lately; see fs/commit/journaling.c. */
struct pace {
    uint64_t streak;
    uint64_t streak_bytes;           /* since a journal was last tried */
    uint64_t synced_ms, bytes_taken; /* at the end of the last one */
    uint64_t hurried_ms;             /* the end of the last that continued a streak */
};

/* How often a small file has been rewritten lately; see fs/file/pending.c. */
struct rewrites {
    uint64_t ino, last_commit, last_ms;
    unsigned count;
};

#define REWRITES_WATCHED 61

/* What all handles on one device share. */
struct volume {
    struct device *given_device;
    bool owns_device;
    struct journal *journal;    /* in front of that device, or NULL */
    struct device *device;      /* the journal's, or else the given one */
    struct device *data_device; /* the same, unless a build has outgrown its size */
    struct space space;
    struct view view;
    struct recovery recovery;
    struct build_state *build; /* between build_begin() and build_finish() */
};

/* What has changed since the last commit, apart from the tree's dirty nodes. */
struct open_commit {
    struct table buffers;     /* by inode; see fs/extents/buffer.h */
    struct link buffer_order; /* oldest first */
    size_t buffer_memory;
    uint64_t buffered_blocks; /* that the buffers will fill */
    uint64_t promised_blocks; /* that storing them can take at worst */
};

/* A handle on one root of a volume. */
struct buddyfs {
    /* A change holds both locks, but gives up `state` while it waits for a commit to be durable. */
    pthread_mutex_t writer, state;

    struct volume *volume;
    struct buddyfs_options options;
    struct super super; /* `generation` is the last commit's; the counts are current */
    struct tree tree;
    struct open_commit open;
    struct flushing flushing;
    struct pace pace;
    struct compressor *compressor;
    struct expansion *expansion; /* fs/extents/expansion.h */

    /* By inode number. */
    struct table holds;
    struct table pending; /* fs/file/pending.h */
    struct table ends;    /* fs/extents/overwrite.h */
    struct rewrites rewrites[REWRITES_WATCHED];

    struct blockset lately_shared; /* have lost one of several owners since the last commit */
    uint64_t shares_made;          /* counts the times that blocks got another owner */

    uint64_t last_made, last_directory; /* an inode, and where it was made */
    uint64_t last_written;              /* an inode */

    bool frozen;              /* see fs/volume/freeze.h */
    int failure;              /* what turned the volume read-only, or 0 */
    bool failure_untold;      /* it came behind a write, so the next write is to report it */
    uint64_t settled_changes; /* tree.changes when the state was last whole */
    uint64_t unsettled_file;  /* an inode that has given up an extent since then, or 0 */
    uint64_t dirty_since_ms;  /* 0 if there is nothing to commit */
    uint64_t discarded_ms;    /* see fs/volume/discard.h */
    atomic_bool work_ahead;
    uint64_t commits; /* that have been written */

    /* How many of tree.changes are committed, or are such that fdatasync needs no commit. */
    uint64_t excused_changes;
    bool overwrites_unflushed; /* the latter include writes that came after the last flush began */
};

static inline const struct geometry *fs_geometry(const struct buddyfs *fs)
{
    return &fs->super.geometry;
}

static inline struct space *fs_space(const struct buddyfs *fs)
{
    return &fs->volume->space;
}

/* Whether any block may have several owners; see fs/extents/refcount.h. */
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
    return fs_writable(fs) && (fs->dirty_since_ms || fs->pending.count ||
                               fs_space(fs)->freed.count || journal_is_active(fs->volume->journal));
}

static inline bool fs_is_flushing(const struct buddyfs *fs)
{
    return fs->flushing.begun != fs->flushing.ended;
}

/* Whether blocks have lost one of several owners since the last commit that is durable. */
static inline bool fs_has_lately_shared(const struct buddyfs *fs)
{
    return fs->lately_shared.blocks || fs->flushing.lately_shared.blocks;
}

static inline void fs_lock(struct buddyfs *fs)
{
    pthread_mutex_lock(&fs->state);
}

static inline void fs_unlock(struct buddyfs *fs)
{
    pthread_mutex_unlock(&fs->state);
}

/* A handle with no superblock, space or tree yet; volume_abandon() frees it. */
int fs_create(struct device *device, const struct buddyfs_options *options,
              struct buddyfs **created);

/* Starts a change. Takes both locks even when it fails, with -EROFS. */
int fs_enter(struct buddyfs *fs);

/* Ends a change and passes its result on. A failure that left a transaction half done is for good.
 */
int fs_leave(struct buddyfs *fs, int rc);

/* Turns the volume read-only if `rc` is a failure, and passes it on. */
int fs_fail(struct buddyfs *fs, int rc);

/* Declares the transaction so far whole, so that a failure from here on does not undo it. */
static inline void transaction_settle(struct buddyfs *fs)
{
    fs->settled_changes = fs->tree.changes;
    if (!fs->failure)
        fs->unsettled_file = 0;
}

/*
 * Flushes the device, with or without the other locks. A device reports a lost write to one flush
 * alone, so flushes take turns, and after one has failed all do.
 */
int fs_flush(struct buddyfs *fs);

/* Lets buddyfs_maintain() know of any change. */
void fs_note_change(struct buddyfs *fs);

#endif
