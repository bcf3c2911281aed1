/* Looking for free runs. Nothing here takes a block, and all of it respects reservations. */
#ifndef SPACE_SEARCH_H
#define SPACE_SEARCH_H

#include "space/space.h"

/* The run that starts at `start`, up to `most` blocks of it. It may be empty. */
int search_at(struct space *space, uint64_t owner, uint64_t start, uint64_t most,
              struct run *found);

/* The first run in `area` of at least `least` blocks, up to `most` of it; empty if there is none.
 */
int search_first(struct space *space, uint64_t owner, struct run area, uint64_t least,
                 uint64_t most, struct run *found);

/*
 * The tightest run of `wanted` blocks or more in a few promising groups, or else the longest one
 * there. It may be empty although a few blocks are free.
 */
int search_tightest(struct space *space, uint64_t owner, uint64_t wanted, struct run *found);

/* The same for a run of which most will only be reserved: any fit that the lists show will do. */
int search_roomy(struct space *space, uint64_t owner, uint64_t wanted, struct run *found);

/* Cheaper, where nothing is likely to fit: the first run of `enough` blocks, or else the longest.
 */
int search_enough(struct space *space, uint64_t owner, uint64_t enough, struct run *found);

#endif
