/* Giving free blocks back to the device. No commit that can come back may refer to them. */
#ifndef SPACE_DISCARD_H
#define SPACE_DISCARD_H

#include "space/space.h"

/*
 * Discards the free runs in `area` that have at least `least` bytes, and adds their size to
 * `*bytes`. -EOPNOTSUPP if the device cannot discard.
 */
int space_discard(struct space *space, struct run area, uint64_t least, uint64_t *bytes);

/* Adds the blocks that the commit being written has released to `space->freed`. -ENOMEM. */
int space_note_freed(struct space *space);

/* Discards those of `space->freed` that are still free, and empties that list. */
int space_discard_freed(struct space *space);

#endif
