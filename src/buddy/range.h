/* What a filesystem needs of ranges beyond the public interface. For schemes with a class of 1. */
#ifndef BUDDY_RANGE_H
#define BUDDY_RANGE_H

#include <buddyfs/buddy.h>

/* As buddy_coalesce(), for the blocks from `start` to `end`. */
void buddy_coalesce_range(struct buddy *buddy, uint64_t start, uint64_t end);

#endif
