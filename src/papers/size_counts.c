/* Turns sizes in bytes into a distribution of requests for blocks. */
#include "papers/size_counts.h"

#include <sys/param.h>

#include "format/format.h"
#include "papers/tailor.h"

/* The weight of the part of a range that lies from `low` to `high`. */
static double weight_within(const struct request_range *range, uint64_t low, uint64_t high)
{
    low = MAX(low, range->low);
    high = MIN(high, range->high);
    if (low > high)
        return 0;
    return range->weight * ((double)(high - low + 1) / (double)(range->high - range->low + 1));
}

/* `unit` is how many of the range's units make a block; files below `least` take none. */
static int add_range(struct size_counts *counts, const struct request_range *range, uint64_t unit,
                     uint64_t least)
{
    uint64_t most = unit * TAILOR_MAX_SIZE;
    counts->blockless += weight_within(range, 0, least - 1);
    counts->too_large += weight_within(range, most + 1, UINT64_MAX);
    uint64_t low = MAX(range->low, least), high = MIN(range->high, most);
    if (low > high)
        return 0;

    /* The first and the last block count may be covered in part; those between are even. */
    uint64_t first = howmany(low, unit), last = howmany(high, unit);
    struct requests *requests = &counts->requests;
    int error = requests_add(requests, first, first, weight_within(range, low, first * unit));
    if (!error && last > first + 1)
        error = requests_add(requests, first + 1, last - 1,
                             weight_within(range, first * unit + 1, (last - 1) * unit));
    if (!error && last > first)
        error =
            requests_add(requests, last, last, weight_within(range, (last - 1) * unit + 1, high));
    return error;
}

static int add_bytes(struct size_counts *counts, const struct request_range *range)
{
    return add_range(counts, range, counts->block_size, INLINE_MAX + 1);
}

int size_counts_add_file(struct size_counts *counts, uint64_t bytes)
{
    return add_bytes(counts, &(struct request_range){bytes, bytes, 1});
}

int size_counts_add_histogram(struct size_counts *counts, const struct requests *sizes,
                              bool in_bytes)
{
    int error = 0;
    for (size_t i = 0; !error && i < sizes->count; i++)
        error = in_bytes ? add_bytes(counts, &sizes->ranges[i])
                         : add_range(counts, &sizes->ranges[i], 1, 1);
    return error;
}
