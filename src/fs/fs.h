/* An open volume, and the frame around every operation on it. */
#ifndef FS_FS_H
#define FS_FS_H

#include "fs/volume.h"
#include "tree/tree.h"

#include <pthread.h>
#include <stdatomic.h>

struct buddyfs {
    /* A change holds both locks, but gives up `state` while it waits for a commit to be durable. */
    pthread_mutex_t writer, state;

    struct device *device;
    struct device *data_device; /* the same, unless a build has outgrown its size */
    bool owns_device;
    struct buddyfs_options options;
    struct super super; /* `generation` is the last commit's; the counts are current */
    struct space space;
    struct tree tree;
    struct compressor *compressor;
    struct builder *builder; /* between build_begin() and build_finish() */

    /* By inode number. */
    struct table holds;
    struct table buffers; /* fs/buffer.h */
    struct table marks;   /* fs/overwrite.h */
    struct table ends;    /* fs/overwrite.h */

    struct link buffer_order; /* oldest first */
    size_t buffer_memory;
    uint64_t buffered_blocks;           /* that the buffers will fill */
    uint64_t promised_blocks;           /* that storing them can take at worst */
    uint64_t last_made, last_directory; /* an inode, and where it was made */
    uint64_t last_written;              /* an inode */

    int failure;              /* what turned the volume read-only, or 0 */
    bool failure_untold;      /* it came behind a write, so the next write is to report it */
    uint64_t settled_changes; /* tree.changes when the state was last whole */
    uint64_t unsettled_file;  /* an inode that has given up an extent since then, or 0 */
    uint64_t dirty_since_ms;  /* 0 if there is nothing to commit */
    atomic_bool work_ahead;
    uint64_t commits;
};

static inline const struct geometry *fs_geometry(const struct buddyfs *fs)
{
    return &fs->super.geometry;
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

static inline bool fs_writable(const struct buddyfs *fs)
{
    return fs->options.writable && !fs->failure;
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

/* Ends a change and passes its result on. A failure that left a step half done is for good. */
int fs_leave(struct buddyfs *fs, int rc);

/* Turns the volume read-only if `rc` is a failure, and passes it on. */
int fs_fail(struct buddyfs *fs, int rc);

/* Declares the step so far whole, so that a failure from here on does not undo it. */
static inline void fs_settle(struct buddyfs *fs)
{
    fs->settled_changes = fs->tree.changes;
    if (!fs->failure)
        fs->unsettled_file = 0;
}

/* Lets buddyfs_maintain() know of any change. */
void fs_note_change(struct buddyfs *fs);

/*
 * A change goes in steps, each of which leaves the volume whole and dirties a bounded number of
 * nodes. Blocks for one step are kept back from everything else, so that deleting always works.
 * The values are what must be free beforehand, in halves of such a step.
 */
enum need {
    NEED_FINISH = 1,  /* finishes with an orphan or a mark: adds no item, and dirties few nodes */
    NEED_RESERVE = 2, /* frees about as much as it takes */
    NEED_LITTLE = 3,  /* should work on a full volume, but could use up the reserve if repeated */
    NEED_ROOM = 6,
};

uint64_t fs_needed_blocks(const struct buddyfs *fs, enum need need);

/* Free blocks that nothing is counting on. */
uint64_t fs_room(const struct buddyfs *fs);

/* Whether a step that also takes `blocks` can go ahead as things are. */
bool fs_has_room(const struct buddyfs *fs, enum need need, uint64_t blocks);

/* The free blocks that a volume needs in order to take this much more file data. */
uint64_t fs_blocks_to_offer(const struct buddyfs *fs, uint64_t data_blocks);

bool fs_over_dirty_bound(const struct buddyfs *fs);

/*
 * Comes before each step, and makes room for it on disk and in memory. That can mean storing the
 * buffers and committing: unless the result is 0, read again what was known of any file. -ENOSPC.
 */
int fs_admit(struct buddyfs *fs, enum need need, uint64_t blocks);

/* Commits, if anything has changed. */
int fs_commit(struct buddyfs *fs);

/* Commits, for a change to the superblock or the allocator alone. */
int fs_commit_anyway(struct buddyfs *fs);

#endif
