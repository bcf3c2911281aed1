/* Placement: which of the free blocks a file gets. */
#ifndef SPACE_PLACE_H
#define SPACE_PLACE_H

#include "space/space.h"

struct request {
    uint64_t owner; /* an inode */
    uint64_t blocks;
    uint64_t goal;   /* the block that would continue the file, or 0 */
    uint64_t growth; /* blocks to reserve behind these */
    bool in_batch;   /* one of the files that place_batch() has announced */
    bool whole;      /* a shorter run is of no use */
};

/*
 * Takes the blocks asked for, or if no run is that long, as many as one run has. -ENOSPC if none is
 * free, or if no run is long enough for a `whole` request.
 */
int place_data(struct space *space, const struct request *request, struct run *run);

/* Whether most of the volume is free. */
bool place_is_roomy(const struct space *space);

/* Whether so much of the free space waits for a commit that new data would suffer without one. */
bool place_wants_commit(const struct space *space);

/* Announces files of this many blocks in all, so that they can lie side by side. 0 ends that. */
void place_batch(struct space *space, uint64_t blocks);

/* How many blocks, up to `most`, a file could take at `goal`. */
int place_room_at(struct space *space, uint64_t owner, uint64_t goal, uint64_t most,
                  uint64_t *blocks);

/* Takes one whole buddy block of a class, as the papers do. Empty if no group can give one. */
int place_class(struct space *space, unsigned size_class, struct run *run);

#endif
