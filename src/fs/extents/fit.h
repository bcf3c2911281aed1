/* The papers' fit rules, round and pieces=T, under which a file gets whole buddy blocks. */
#ifndef FS_EXTENTS_FIT_H
#define FS_EXTENTS_FIT_H

#include "fs/core/fs.h"
#include "space/place.h"

struct fit_progress {
    unsigned placed; /* buddy blocks that this data has been given so far */
    uint64_t had;    /* blocks of the file that it is appended to, or 0 */
    bool may_exceed; /* nothing follows in the file, so that it can keep a surplus */
};

/* Takes the next block for a request: perhaps more than was asked for, perhaps less. */
int fit_place(struct buddyfs *fs, struct request request, struct fit_progress so_far,
              struct run *run);

#endif
