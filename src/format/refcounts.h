/*
 * The reference counts of one row of blocks. Each block has a count of its own, so that an owner
 * can give up any of them without making the item longer: deleting and truncating need no room.
 */
#ifndef FORMAT_REFCOUNTS_H
#define FORMAT_REFCOUNTS_H

#include "format/item.h"

struct refcounts {
    uint64_t start;                   /* a multiple of REFCOUNT_BLOCKS */
    uint32_t others[REFCOUNT_BLOCKS]; /* each block's owners beyond the first */
};

static inline struct key refcounts_key(uint64_t block)
{
    return (struct key){OBJECT_VOLUME, ITEM_REFCOUNTS, align_down(block, REFCOUNT_BLOCKS)};
}

void refcounts_decode(const struct item *item, struct refcounts *counts);

/* Returns the value's size, or 0 if no block is shared, in which case there is no item. */
size_t refcounts_encode(const struct refcounts *counts, uint8_t value[ITEM_VALUE_MAX]);

#endif
