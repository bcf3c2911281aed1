/* Placement: which of the free blocks a file gets. */
#ifndef SPACE_PLACE_H
#define SPACE_PLACE_H

#include "space/space.h"

struct request {
    uint64_t owner; /* an inode */
    uint64_t blocks;
    uint64_t goal;    /* the block that would continue the file, or 0 */
    uint64_t growth;  /* blocks to reserve behind these */
    bool in_batch;    /* one of the files that place_batch() has announced */
    bool whole;       /* a shorter run is of no use */
    bool may_go_home; /* `first` is known */
    uint64_t first;   /* the file's block that these start with */
};

/*
 * Takes the blocks asked for, or if no run is that long, as many as one run has. -ENOSPC if none is
 * free, or if no run is long enough for a `whole` request.
 */
int place_data(struct space *space, const struct request *request, struct run *run);

/* Takes those of the blocks that are free at their home. Empty if the first is not, or has none. */
int place_at_home(struct space *space, const struct request *request, struct run *run);

/*
 * Reserves a home for the blocks, or for as many as one run has, and then their growth. Empty if no
 * run is worth it.
 */
int place_home(struct space *space, const struct request *request, struct run *run);

/* Reserves the free blocks at `goal`, up to `most`, for a file to grow into. */
int place_growth(struct space *space, uint64_t owner, uint64_t goal, uint64_t most);

/* The most that a growing file should reserve: its share of `room` blocks. */
uint64_t place_fair_share(const struct space *space, uint64_t room);

/* Whether most of the volume is free. */
bool place_is_roomy(const struct space *space);

/* Whether so much of the free space waits for a commit that new data would suffer without one. */
bool place_wants_commit(const struct space *space);

/* Announces files of this many blocks in all, so that they can lie side by side. 0 ends that. */
void place_batch(struct space *space, uint64_t blocks);

/* How many blocks, up to `most`, a file could take at `goal`. */
int place_room_at(struct space *space, uint64_t owner, uint64_t goal, uint64_t most,
                  uint64_t *blocks);

#endif
