/* Making the identical files of a volume share their blocks. */
#ifndef FS_WHOLE_DEDUP_H
#define FS_WHOLE_DEDUP_H

#include "base/watch.h"

#include <buddyfs/buddyfs.h>

struct dedup_result {
    uint64_t duplicates; /* files that have given up their own copy */
    uint64_t damaged;    /* files that could not be read, and stay as they are */
};

/*
 * Leaves out files that have been preallocated, whose writes must never need room. From then on,
 * buddyfs_copy() shares blocks too. No other thread may use the volume meanwhile. Works on a full
 * volume, and is safe against a power cut. `watch` counts bytes, and may be NULL.
 */
int dedup_volume(struct buddyfs *fs, const struct watch *watch, struct dedup_result *result);

#endif
