/* Follows a reader over the volume. */
#include "frag/reading.h"

#include <math.h>

static int by_block(const void *block, const void *item)
{
    const struct span *span = item;
    uint64_t wanted = *(const uint64_t *)block;
    return wanted < span->start ? -1 : wanted - span->start >= span->count;
}

/* Whether only metadata lies between two blocks, which a reader of all files needs anyway. */
static bool only_metadata(const struct scan *scan, uint64_t from, uint64_t to)
{
    uint64_t block = scan->volume.block_size;
    /* Nodes start on a 4 KiB sector. */
    uint64_t at = align_up(from * block, 4 * KIB) / block;
    const struct span *span = ARRAY_FIND(&scan->layout.spans, &at, by_block);
    for (; span && span->kind == SPAN_METADATA && span->start < to; span++) {
        if (span->start + span->count == to)
            return true;
        if (span == ARRAY_LAST(&scan->layout.spans))
            break;
    }
    return false;
}

static void move(const struct scan *scan, uint64_t from, uint64_t to, struct reading *reading)
{
    uint64_t distance = (max64(from, to) - min64(from, to)) * scan->volume.block_size;
    bool far = distance > READING_FAR;
    if (from == to || (!far && only_metadata(scan, from, to)))
        return;
    reading->jumps++;
    reading->far_jumps += far;
    /* A short gap ahead just passes under the head. */
    reading->cost += far || to < from ? READING_FAR : distance;
}

struct reading reading_measure(const struct scan *scan)
{
    struct reading reading = {.layout_score = scan->files.count ? 1 : NAN};
    const struct run *reads = scan->reads.items;
    uint64_t blocks = 0;
    for (size_t i = 0; i < scan->reads.count; i++) {
        if (i > 0)
            move(scan, run_end(reads[i - 1]), reads[i].start, &reading);
        blocks += reads[i].count;
    }
    reading.cost += blocks * scan->volume.block_size;
    if (blocks > 1)
        reading.layout_score = 1 - (double)reading.jumps / (double)(blocks - 1);
    return reading;
}
