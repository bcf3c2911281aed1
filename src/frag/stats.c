/* Turns a scan into figures. */
#include "frag/stats.h"

#include "base/arith.h"

#include <errno.h>
#include <math.h>

/* How many of the files' sizes external fragmentation is averaged over. */
enum {
    REQUESTS = 256
};

typedef ARRAY(uint64_t) number_list;

static int compare_numbers(const void *left, const void *right)
{
    const uint64_t *a = left, *b = right;
    return ORDER(*a, *b);
}

static double share(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : NAN;
}

static void bins_add(struct bins *bins, uint64_t value)
{
    unsigned bin = 0;
    while (bin < FRAG_STATS_BINS - 1 && bin_most(bin) < value)
        bin++;
    bins->count[bin]++;
    bins->sum[bin] += value;
    bins->used = (unsigned)max64(bins->used, bin + 1);
}

static void rank_file(const struct scan *scan, size_t index, struct frag_stats *stats)
{
    const struct scan_file *files = scan->files.items;
    size_t at = stats->worst_count;
    for (; at > 0 && files[stats->worst[at - 1]].runs < files[index].runs; at--)
        if (at < FRAG_STATS_WORST)
            stats->worst[at] = stats->worst[at - 1];
    if (at < FRAG_STATS_WORST)
        stats->worst[at] = index;
    stats->worst_count += stats->worst_count < FRAG_STATS_WORST;
}

/* By nearest rank. */
static uint64_t percentile(const number_list *sorted, unsigned percent)
{
    return sorted->count ? sorted->items[divide_up(sorted->count * percent, 100) - 1] : 0;
}

static int count_extents(const struct scan *scan, struct frag_stats *stats)
{
    number_list counts = {0};
    uint64_t allocated = 0, unused = 0;
    int error = 0;
    for (size_t i = 0; !error && i < scan->files.count; i++) {
        const struct scan_file *file = &scan->files.items[i];
        stats->inline_files += file->is_inline;
        stats->extents += file->runs;
        stats->bytes += file->size;
        stats->saved_bytes += file->repeated;
        allocated += file->allocated - file->repeated;
        unused += file->unused;
        bins_add(&stats->extent_counts, file->runs);
        if (file->runs > 1)
            rank_file(scan, i, stats);
        error = ARRAY_ADD(&counts, file->runs);
    }
    ARRAY_SORT(&counts, compare_numbers);
    stats->files = scan->files.count;
    stats->extents_per_file = share(stats->extents, stats->files);
    stats->contiguous_share = share(stats->extent_counts.count[0], stats->files);
    stats->median = percentile(&counts, 50);
    stats->p90 = percentile(&counts, 90);
    stats->p99 = percentile(&counts, 99);
    stats->worst_file = percentile(&counts, 100);
    stats->internal = allocated ? share(unused, allocated) : 0;
    free(counts.items);
    return error;
}

/* Stores the length of each free run in `runs`. */
static int count_space(const struct scan *scan, struct frag_stats *stats, number_list *runs)
{
    const struct span *spans = scan->layout.spans.items;
    size_t count = scan->layout.spans.count;
    uint64_t run = 0;
    for (size_t i = 0; i < count; i++) {
        stats->blocks[spans[i].kind] += spans[i].count;
        if (!span_is_free(&spans[i]))
            continue;
        if (spans[i].size_class < BUDDY_MAX_CLASSES) {
            struct buddy_class_stats *listed = &stats->free_by_class[spans[i].size_class];
            ++*(spans[i].kind == SPAN_LOCALLY_FREE ? &listed->locally_free
                                                   : &listed->globally_free);
        }
        run += spans[i].count;
        if (i + 1 < count && span_is_free(&spans[i + 1]))
            continue;
        stats->free_blocks += run;
        stats->free_runs++;
        stats->largest_free_run = max64(stats->largest_free_run, run);
        bins_add(&stats->free_run_lengths, run);
        if (ARRAY_ADD(runs, run))
            return -ENOMEM;
        run = 0;
    }
    return 0;
}

/* Blocks that requests of this size can take, each in one run. */
static uint64_t usable_in_runs(const number_list *runs, uint64_t request)
{
    uint64_t usable = 0;
    for (size_t i = runs->count; i > 0 && runs->items[i - 1] >= request; i--)
        usable += runs->items[i - 1] / request * request;
    return usable;
}

/* The same if each must be one buddy block. `request` becomes the class size at or below it. */
static uint64_t usable_in_classes(const struct buddy_scheme *scheme, const struct frag_stats *stats,
                                  uint64_t *request)
{
    unsigned wanted = 0;
    while (wanted + 1 < scheme->classes && scheme->size[wanted + 1] <= *request)
        wanted++;
    *request = max64(scheme->size[wanted], 1);
    uint64_t yield[BUDDY_MAX_CLASSES] = {0}, served = 0;
    for (unsigned i = wanted; i < scheme->classes; i++) {
        int rest =
            i == wanted ? -1 : buddy_scheme_class(scheme, scheme->size[i] - scheme->size[i - 1]);
        yield[i] = rest < 0 ? 1 : yield[i - 1] + yield[rest];
        const struct buddy_class_stats *listed = &stats->free_by_class[i];
        served += yield[i] * (listed->locally_free + listed->globally_free);
    }
    return served * *request;
}

/* What is free at overflow under requests of one size, less what one free run would leave too. */
static uint64_t stranded(const struct scan *scan, const struct frag_stats *stats,
                         const number_list *runs, uint64_t request)
{
    uint64_t usable = scan->volume.fit == BUDDYFS_FIT_EXACT
                          ? usable_in_runs(runs, request)
                          : usable_in_classes(&scan->volume.scheme, stats, &request);
    return excess(stats->free_blocks / request * request, usable);
}

/* Averages stranded() over the files' sizes, each weighted by the blocks that it takes. */
static int measure_external(const struct scan *scan, struct frag_stats *stats,
                            const number_list *runs)
{
    number_list sizes = {0};
    double all = 0, passed = 0, sum = 0;
    int error = 0;
    for (size_t i = 0; !error && i < scan->files.count; i++) {
        const struct scan_file *file = &scan->files.items[i];
        uint64_t blocks = divide_up(file->allocated - file->repeated, scan->volume.block_size);
        all += (double)blocks;
        error = blocks ? ARRAY_ADD(&sizes, blocks) : 0;
    }
    ARRAY_SORT(&sizes, compare_numbers);
    for (size_t i = 0, taken = 0; i < sizes.count; i++) {
        passed += (double)sizes.items[i];
        size_t due = (size_t)lround(passed / all * REQUESTS);
        if (due > taken)
            sum += (double)(due - taken) * (double)stranded(scan, stats, runs, sizes.items[i]);
        taken = due;
    }
    stats->external = sum / REQUESTS / (double)scan->volume.blocks;
    free(sizes.items);
    return error;
}

int frag_stats_compute(const struct scan *scan, struct frag_stats *stats)
{
    *stats = (struct frag_stats){.reading = reading_measure(scan), .external = NAN};
    number_list runs = {0};
    int error = count_extents(scan, stats);
    if (!error)
        error = count_space(scan, stats, &runs);
    ARRAY_SORT(&runs, compare_numbers);
    if (!error && scan->knows_free_space)
        error = measure_external(scan, stats, &runs);
    stats->total = (1 - stats->external) * stats->internal + stats->external;
    free(runs.items);
    return error;
}

double frag_stats_largest_free_bytes(const struct scan *scan, const struct frag_stats *stats)
{
    return scan->knows_free_space ? (double)stats->largest_free_run * scan->volume.block_size : NAN;
}

const char *frag_stats_kind_name(const struct scan *scan, enum span_kind kind)
{
    static const char *const names[SPAN_KINDS] = {
        "owned", "metadata", "reserved", "locally free", "globally free", "unknown", "EROFS index"};
    return kind == SPAN_GLOBALLY_FREE && !scan->is_buddyfs ? "free" : names[kind];
}
