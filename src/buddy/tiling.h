/* Which blocks a scheme allows where, whatever is taken or free. For schemes with a class of 1. */
#ifndef BUDDY_TILING_H
#define BUDDY_TILING_H

#include <buddyfs/buddy.h>

/* The class of the largest block that can start at `start` and stay before `end`. -EINVAL. */
int buddy_tile_at(const struct buddy_config *config, uint64_t start, uint64_t end);

/*
 * The first address from `start` on at which a block of the class can lie before `end`; or `end`.
 */
uint64_t buddy_next_place(const struct buddy_config *config, unsigned size_class, uint64_t start,
                          uint64_t end);

#endif
