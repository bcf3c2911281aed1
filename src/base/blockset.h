/* A set of blocks, as a sparse bitmap. All zeros is an empty set. */
#ifndef BASE_BLOCKSET_H
#define BASE_BLOCKSET_H

#include "base/arith.h"
#include "base/table.h"

#include <stdbool.h>

struct blockset {
    struct table words;
    uint64_t blocks; /* in the set */
};

/* -ENOMEM. */
int blockset_add(struct blockset *set, struct run run);

bool blockset_has(const struct blockset *set, uint64_t block);

static inline size_t blockset_memory(const struct blockset *set)
{
    return set->words.capacity * sizeof *set->words.entries;
}

void blockset_clear(struct blockset *set);

#endif
