/* Looking for free runs. Nothing here takes a block, and all of it respects reservations. */
#ifndef SPACE_SEARCH_H
#define SPACE_SEARCH_H

#include "space/space.h"

/* The run that starts at `start`, up to `most` blocks of it. It may be empty. */
int search_at(struct space *space, uint64_t owner, uint64_t start, uint64_t most,
              struct run *found);

/*
 * One step of a scan: takes the next run that starts in `area` off its front, up to `most` blocks.
 * A reservation takes a step too, and gives an empty run.
 */
int search_next(struct space *space, uint64_t owner, struct run *area, uint64_t most,
                struct run *found);

/*
 * The first run in `area` of at least `least` blocks, up to `most` of it; empty if there is none.
 */
int search_first(struct space *space, uint64_t owner, struct run area, uint64_t least,
                 uint64_t most, struct run *found);

/*
 * The shortest run of `wanted` blocks or more that nobody has reserved, or else the longest. Of
 * equals, the nearest to the data placed last. The work is bounded, so a better one can be missed.
 */
int search_best(struct space *space, uint64_t wanted, struct run *found);

#endif
