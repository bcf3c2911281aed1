/*
 * A pending mark: the ranges of a file whose data may be newer than its sums.
 *
 * It takes two items. ITEM_PENDING has one range around all of them, which is all that older
 * programs know, and ITEM_PENDING_PARTS lists them.
 */
#ifndef FORMAT_PENDING_H
#define FORMAT_PENDING_H

#include "base/runs.h"
#include "format/item.h"

#define PENDING_PARTS_MAX (ITEM_VALUE_MAX / sizeof(struct disk_pending))

static inline struct key pending_key(enum item_type type, uint64_t ino)
{
    return (struct key){OBJECT_VOLUME, (uint8_t)type, ino};
}

struct pending_values {
    struct disk_pending around;
    struct disk_pending parts[PENDING_PARTS_MAX];
    size_t parts_size;
};

/* `ranges` count bytes. There is at least one, they are united, and they hold whole units. */
void pending_encode(const struct runs *ranges, struct pending_values *values);

/* Gives the ranges of a mark. `parts` is NULL if there is no such item. -ENOMEM. */
int pending_decode(struct disk_pending around, const struct item *parts, struct runs *ranges);

#endif
