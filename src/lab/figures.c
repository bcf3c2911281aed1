/* Turns a survey into figures. */
#include "lab/figures.h"

#include "disk/arith.h"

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
    while (bin < FIGURES_BINS - 1 && bin_most(bin) < value)
        bin++;
    bins->count[bin]++;
    bins->sum[bin] += value;
    bins->used = (unsigned)max64(bins->used, bin + 1);
}

static void rank_file(const struct survey *survey, size_t index, struct figures *figures)
{
    const struct survey_file *files = survey->files.items;
    size_t at = figures->worst_count;
    for (; at > 0 && files[figures->worst[at - 1]].runs < files[index].runs; at--)
        if (at < FIGURES_WORST)
            figures->worst[at] = figures->worst[at - 1];
    if (at < FIGURES_WORST)
        figures->worst[at] = index;
    figures->worst_count += figures->worst_count < FIGURES_WORST;
}

/* By nearest rank. */
static uint64_t percentile(const number_list *sorted, unsigned percent)
{
    return sorted->count ? sorted->items[divide_up(sorted->count * percent, 100) - 1] : 0;
}

static int count_extents(const struct survey *survey, struct figures *figures)
{
    number_list counts = {0};
    uint64_t allocated = 0, unused = 0;
    int error = 0;
    for (size_t i = 0; !error && i < survey->files.count; i++) {
        const struct survey_file *file = &survey->files.items[i];
        figures->inline_files += file->is_inline;
        figures->extents += file->runs;
        figures->bytes += file->size;
        allocated += file->allocated;
        unused += file->unused;
        bins_add(&figures->extent_counts, file->runs);
        if (file->runs > 1)
            rank_file(survey, i, figures);
        error = ARRAY_ADD(&counts, file->runs);
    }
    ARRAY_SORT(&counts, compare_numbers);
    figures->files = survey->files.count;
    figures->extents_per_file = share(figures->extents, figures->files);
    figures->contiguous_share = share(figures->extent_counts.count[0], figures->files);
    figures->median = percentile(&counts, 50);
    figures->p90 = percentile(&counts, 90);
    figures->p99 = percentile(&counts, 99);
    figures->worst_file = percentile(&counts, 100);
    figures->internal = allocated ? share(unused, allocated) : 0;
    free(counts.items);
    return error;
}

static double layout_score(const struct survey *survey)
{
    uint64_t block = survey->volume.block_size, blocks = 0, jumps = 0, next = 0;
    for (size_t i = 0; i < survey->files.count; i++) {
        const struct survey_file *file = &survey->files.items[i];
        for (size_t j = 0; j < file->extents; j++) {
            const struct survey_extent *extent = &survey->extents.items[file->first_extent + j];
            uint64_t bytes = min64(extent->length, excess(file->size, extent->logical));
            uint64_t read = divide_up(bytes, block);
            if (read == 0)
                continue;
            jumps += blocks && extent->physical != next;
            blocks += read;
            next = extent->physical + read * block;
        }
    }
    return blocks > 1 ? 1 - share(jumps, blocks - 1) : survey->files.count ? 1 : NAN;
}

/* Stores the length of each free run in `runs`. */
static int count_space(const struct survey *survey, struct figures *figures, number_list *runs)
{
    const struct span *spans = survey->layout.spans.items;
    size_t count = survey->layout.spans.count;
    uint64_t run = 0;
    for (size_t i = 0; i < count; i++) {
        figures->blocks[spans[i].kind] += spans[i].count;
        if (!span_is_free(&spans[i]))
            continue;
        if (spans[i].size_class < BUDDY_MAX_CLASSES) {
            struct buddy_class_stats *stats = &figures->free_by_class[spans[i].size_class];
            ++*(spans[i].kind == SPAN_LOCALLY_FREE ? &stats->locally_free : &stats->globally_free);
        }
        run += spans[i].count;
        if (i + 1 < count && span_is_free(&spans[i + 1]))
            continue;
        figures->free_blocks += run;
        figures->free_runs++;
        figures->largest_free_run = max64(figures->largest_free_run, run);
        bins_add(&figures->free_run_lengths, run);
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
static uint64_t usable_in_classes(const struct buddy_scheme *scheme, const struct figures *figures,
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
        const struct buddy_class_stats *stats = &figures->free_by_class[i];
        served += yield[i] * (stats->locally_free + stats->globally_free);
    }
    return served * *request;
}

/* What is free at overflow under requests of one size, less what one free run would leave too. */
static uint64_t stranded(const struct survey *survey, const struct figures *figures,
                         const number_list *runs, uint64_t request)
{
    uint64_t usable = survey->volume.fit == BUDDYFS_FIT_EXACT
                          ? usable_in_runs(runs, request)
                          : usable_in_classes(&survey->volume.scheme, figures, &request);
    return excess(figures->free_blocks / request * request, usable);
}

/* Averages stranded() over the files' sizes, each weighted by the blocks that it takes. */
static int measure_external(const struct survey *survey, struct figures *figures,
                            const number_list *runs)
{
    number_list sizes = {0};
    double all = 0, passed = 0, sum = 0;
    int error = 0;
    for (size_t i = 0; !error && i < survey->files.count; i++) {
        uint64_t blocks = divide_up(survey->files.items[i].allocated, survey->volume.block_size);
        all += (double)blocks;
        error = blocks ? ARRAY_ADD(&sizes, blocks) : 0;
    }
    ARRAY_SORT(&sizes, compare_numbers);
    for (size_t i = 0, taken = 0; i < sizes.count; i++) {
        passed += (double)sizes.items[i];
        size_t due = (size_t)lround(passed / all * REQUESTS);
        if (due > taken)
            sum += (double)(due - taken) * (double)stranded(survey, figures, runs, sizes.items[i]);
        taken = due;
    }
    figures->external = sum / REQUESTS / (double)survey->volume.blocks;
    free(sizes.items);
    return error;
}

int figures_compute(const struct survey *survey, struct figures *figures)
{
    *figures = (struct figures){.layout_score = layout_score(survey), .external = NAN};
    number_list runs = {0};
    int error = count_extents(survey, figures);
    if (!error)
        error = count_space(survey, figures, &runs);
    ARRAY_SORT(&runs, compare_numbers);
    if (!error && survey->knows_free_space)
        error = measure_external(survey, figures, &runs);
    figures->total = (1 - figures->external) * figures->internal + figures->external;
    free(runs.items);
    return error;
}

const char *figures_kind_name(const struct survey *survey, enum span_kind kind)
{
    static const char *const names[SPAN_KINDS] = {"owned",        "metadata",      "reserved",
                                                  "locally free", "globally free", "unknown"};
    return kind == SPAN_GLOBALLY_FREE && !survey->is_buddyfs ? "free" : names[kind];
}
