#include "format/refcounts.h"

void refcounts_decode(const struct item *item, struct refcounts *counts)
{
    const struct disk_refcounts *head = item->value;
    const uint8_t *at = (const uint8_t *)(head + 1);
    size_t stored = (item->size - sizeof *head) / head->width;
    *counts = (struct refcounts){item->key.offset};
    for (size_t i = head->skipped; i < head->skipped + stored; i++)
        for (unsigned byte = 0; byte < head->width; byte++)
            counts->others[i] |= (uint32_t)*at++ << CHAR_BIT * byte;
}

size_t refcounts_encode(const struct refcounts *counts, uint8_t value[ITEM_VALUE_MAX])
{
    size_t first = 0, end = REFCOUNT_BLOCKS;
    while (end && !counts->others[end - 1])
        end--;
    if (!end)
        return 0;
    while (!counts->others[first])
        first++;
    uint32_t bits = 0;
    for (size_t i = first; i < end; i++)
        bits |= counts->others[i];
    struct disk_refcounts head = {(uint8_t)first, bits > UINT16_MAX ? 4 : bits > UINT8_MAX ? 2 : 1};
    memcpy(value, &head, sizeof head);
    size_t size = sizeof head;
    for (size_t i = first; i < end; i++)
        for (unsigned byte = 0; byte < head.width; byte++)
            value[size++] = (uint8_t)(counts->others[i] >> CHAR_BIT * byte);
    return size;
}
