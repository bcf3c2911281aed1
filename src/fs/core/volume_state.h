/* A volume: what all handles on one device share. */
#ifndef FS_CORE_VOLUME_STATE_H
#define FS_CORE_VOLUME_STATE_H

#include "base/blockset.h"
#include "erofs/format.h"
#include "fs/core/recovery.h"
#include "journal/journal.h"
#include "space/space.h"

#include <pthread.h>

/* What is known of the kernel's view; see fs/view/view.h. */
struct view {
    bool visible;           /* the device has an EROFS superblock */
    bool current;           /* and that was made from this tree */
    uint64_t blocks;        /* of the last index; new data leaves this many free for the next */
    uint64_t wanted;        /* blocks, by the last index that was planned */
    uint64_t clean_through; /* see fs/view/scan.h */
    uint64_t omitted;       /* extended attributes that it cannot show */
    struct erofs_needs needs;
};

/* See fs/commit/state.c. */
enum commit_state {
    COMMIT_IDLE,
    COMMIT_WRITING,
    COMMIT_FLUSHING,
    COMMIT_PUBLISHING,
    COMMIT_SYNCING,
    COMMIT_AMENDING,
    COMMIT_STATES,
};

/* How many commits, and how many overwrites that need none, have got so far. */
struct progress_counts {
    uint64_t commits, overwrites;
};

struct commits {
    enum commit_state state;
    struct super last;
    bool published; /* else commits only get nodes out of memory: in a build, or an atomic change */
    struct progress_counts written, durable;
    bool mirror_unflushed;
};

/* How syncs have followed each other lately. */
struct sync_rate {
    /* For sharing commits; see fs/commit/sync.c. */
    unsigned waiters;      /* that need the commit which is not yet written */
    unsigned last_waiters; /* that the last commit served, or that came during it */
    uint64_t last_ns;      /* how long its flushes took */

    /* For starting a journal; see fs/commit/journaling.c. */
    uint64_t streak;
    uint64_t streak_bytes;           /* since a journal was last tried */
    uint64_t synced_ms, bytes_taken; /* at the end of the last commit */
    uint64_t streak_ms;              /* the end of the last that continued a streak */
};

/* Where a commit has left its predecessor with a claim on blocks that are still in use. */
struct claims {
    struct table moved_ends;  /* by inode: enum end_move */
    struct blockset unshared; /* have lost one of several owners */
};

/* See fs/blocks/ownership.h. */
struct ownership {
    struct claims open, flushing; /* of the open commit, and of one that is not yet durable */
    struct table marks;           /* by inode; see fs/blocks/marks.h */
    struct runs base, spared;     /* see fs/volume/atomic.h: its blocks, and those given up since */
    uint64_t base_size;           /* of the volume, when that change began */
    struct runs view_index;       /* once view_locate() has found it */
    uint64_t shares_made;         /* counts the times that blocks got another owner */
};

/* See fs/volume/growth.h. */
struct growth {
    /* Tries to give a committed volume `wanted` blocks of room. NULL if it keeps its size. */
    int (*grow)(struct buddyfs *fs, uint64_t wanted);
    uint64_t limit, step_base; /* bytes; 0 if it keeps its size */
    uint64_t margin;           /* blocks that new data should leave free */
    uint64_t added;            /* blocks, since the volume was opened */
    bool has_holes;            /* that the host may be unable to fill */
};

struct volume {
    pthread_mutex_t writer; /* changes take turns under it */

    struct device *given_device;
    bool owns_device;
    struct journal *journal;    /* in front of that device; NULL for most readers and a build */
    struct device *device;      /* the journal's, or else the given one */
    struct device *data_device; /* the same, unless a build has outgrown its size */

    struct space space;
    _Atomic bool has_run_full;
    bool space_is_stale; /* a writer may have changed the slots since they were pointed to */
    struct ownership ownership;
    struct commits commits;
    struct sync_rate rate;
    struct view view;
    struct growth growth;
    struct recovery recovery;
    struct build_state *build; /* between build_begin() and build_finish() */
    void (*on_delay)(void);    /* see volume_on_delay() */
    uint64_t discarded_ms;     /* see fs/volume/discard.h */
};

#endif
