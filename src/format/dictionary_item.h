/* How a zstd dictionary is divided among items. */
#ifndef FORMAT_DICTIONARY_ITEM_H
#define FORMAT_DICTIONARY_ITEM_H

#include "format/item.h"

static inline struct key dictionary_key(unsigned copy, unsigned number, unsigned part)
{
    return (struct key){copy ? OBJECT_COPIES : OBJECT_VOLUME, ITEM_DICTIONARY,
                        (uint64_t)number * DICTIONARY_PARTS + part};
}

/* The size of the whole dictionary, from its part 0. */
static inline size_t dictionary_size(const struct item *first_part)
{
    return get32(((const struct disk_dictionary *)first_part->value)->size);
}

/* How many items each copy has. */
static inline unsigned dictionary_parts(size_t size)
{
    return (unsigned)divide_up(sizeof(struct disk_dictionary) + size, ITEM_VALUE_MAX);
}

/* Where a part lies among the stored bytes, which are the head and then the dictionary. */
static inline struct run dictionary_part(size_t size, unsigned part)
{
    uint64_t start = (uint64_t)part * ITEM_VALUE_MAX;
    return (struct run){start,
                        min64(ITEM_VALUE_MAX, sizeof(struct disk_dictionary) + size - start)};
}

#endif
