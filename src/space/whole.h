/* Taking whole buddy blocks, as the papers do. */
#ifndef SPACE_WHOLE_H
#define SPACE_WHOLE_H

#include "space/space.h"

/* Takes one block of a class. Empty if no group can give one. */
int whole_take(struct space *space, uint64_t owner, unsigned size_class, struct run *run);

/* Frees the end of such a block that a build had no data for. */
int whole_release(struct space *space, struct run run);

#endif
