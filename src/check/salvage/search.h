/* Looking through a stretch of a device for something that nothing points to. */
#ifndef CHECK_SALVAGE_SEARCH_H
#define CHECK_SALVAGE_SEARCH_H

#include "check/fsck.h"

struct search {
    struct device *device;
    const struct fsck_options *options;
    const char *task;
    size_t step; /* a power of two, up to the largest block size */
    int (*visit)(void *arg, uint64_t offset, const void *bytes);
    void *arg;
};

/*
 * Visits each step between two multiples of it, but for those that cannot be read or are known to
 * be zeros. Stops at, and returns, the first result that is not 0. -ENOMEM.
 */
int search_device(const struct search *search, uint64_t from, uint64_t to);

#endif
