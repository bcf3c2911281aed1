/* A volume's free space: taking blocks, giving them back, and saving that in a commit. */
#ifndef SPACE_SPACE_H
#define SPACE_SPACE_H

#include "base/fair_lock.h"
#include "base/runs.h"
#include "space/group.h"
#include "space/reserve.h"

struct node_space {
    struct runs gaps; /* claimed, so that data keeps off them until the nodes are placed */
    bool zone_reserved;

    /* Since the last gap. */
    uint64_t data_bytes;
    uint64_t estimated_bytes; /* that the items for this data take in leaves */
    uint64_t made;            /* nodes */
};

/* How the place for some data, or for a home, was chosen. */
enum choice {
    CHOSEN_IN_PLACE, /* behind the file's last blocks, or those of the file before it in a row */
    CHOSEN_AT_HOME,
    CHOSEN_FROM_LIST,
    CHOSEN_BY_SCAN,
    CHOICES,
};

struct placement_tally {
    uint64_t chosen[CHOICES];
    uint64_t moved;    /* blocks, to their homes */
    uint64_t examined; /* runs, by all searches */
};

/* Parts of placement that can be turned off, in order to measure what they are worth. */
enum {
    WITHOUT_LISTS = 1 << 0,
    WITHOUT_SCAN = 1 << 1,
    WITHOUT_RESERVATIONS = 1 << 2,
};

/* The state of a build that takes whole buddy blocks; see space/whole.c and fs/extents/fit.c. */
struct whole_blocks {
    uint64_t lowest[BUDDY_MAX_CLASSES]; /* no block of the class is free below this */
    uint64_t owner;                     /* the file that is being stored */
    unsigned taken;                     /* blocks that it has been given */
    struct run rest;                    /* of the last of those, which its next data will fill */
};

struct space {
    struct groups groups;
    struct runs deferred; /* given back, but still part of the last commit */
    struct runs released; /* free in the commit that is being flushed, but not in the one before */
    bool withheld;        /* those are claimed meanwhile */
    struct runs freed;    /* by commits, and not yet discarded; see space/discard.h */
    struct reservations reservations;
    bool homes_recalled; /* from the extents of unfinished files */
    enum choice choice;  /* of the run that was found last */
    struct placement_tally tally;
    const struct policy *policy; /* space/policy.h */
    unsigned without;
    uint64_t cursor;                   /* the end of the data placed last */
    uint64_t rover[BUDDY_MAX_CLASSES]; /* the group in which a search of the class starts */
    uint64_t scanned;                  /* the block at which the next scan starts */
    struct node_space nodes;
    struct whole_blocks whole;
};

/* Takes up the state that the superblock points to. Does no I/O. */
int space_open(struct space *space, struct device *device, const struct super *super,
               size_t cache_bytes);

/*
 * Starts anew in memory, in any geometry, with all free but `held`. Blocks beyond the geometry are
 * ignored, here and when they are given back. -EIO if runs overlap.
 */
int space_derive(struct space *space, const struct slots *slots, struct runs *held,
                 size_t cache_bytes);

void space_close(struct space *space);

static inline const struct geometry *space_geometry(const struct space *space)
{
    return &space->groups.slots.geometry;
}

static inline const struct buddy_scheme *space_scheme(const struct space *space)
{
    return &space->groups.slots.super->scheme;
}

/* Blocks that can be taken now. */
static inline uint64_t space_free_blocks(const struct space *space)
{
    return space->groups.top.summary.free + space->nodes.gaps.blocks;
}

/* Blocks that have been given back, but cannot be taken yet. */
static inline uint64_t space_blocks_coming(const struct space *space)
{
    return space->deferred.blocks + (space->withheld ? space->released.blocks : 0);
}

/* Memory that the next commit frees. */
static inline size_t space_dirty_bytes(const struct space *space)
{
    return space->deferred.count * sizeof(struct run) + space->groups.parked_bytes;
}

/* Takes exactly these blocks. -EIO if one is not free. */
int space_claim(struct space *space, struct run run);

/* Frees blocks at once; no commit may refer to them. -EIO if one is free already. */
int space_release(struct space *space, struct run run);

/* Keeps free blocks from every search until space_open_gaps(). They still count as free. */
int space_set_aside(struct space *space, struct run gap);

/* Frees those blocks. */
int space_open_gaps(struct space *space);

/* Frees blocks with the next commit. */
int space_defer(struct space *space, struct run run);

/*
 * Frees the deferred blocks. Until the commit is durable, the next must come before any other call.
 * The caller has `lock`, which others get meanwhile, to read the counts of blocks.
 */
int space_release_deferred(struct space *space, struct fair_lock *lock);

/* Keeps those blocks from being taken, once the state in which they are free has been saved. */
int space_withhold_released(struct space *space);

/* The commit is durable, and the blocks that it has released are free for good. */
int space_end_commit(struct space *space);

/* Writes the changed state into the idle slots, and gives the summary for the superblock. */
int space_save(struct space *space, struct summary *summary);

/* Visits every buddy block in address order, as buddy_walk() does. */
int space_walk(struct space *space, int (*visit)(void *arg, const struct buddy_block *block),
               void *arg);

int space_class_stats(struct space *space, struct buddy_class_stats stats[BUDDY_MAX_CLASSES]);

#endif
