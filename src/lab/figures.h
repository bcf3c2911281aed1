/* The fragmentation figures of a survey. docs/fragmentation.md defines each. */
#ifndef LAB_FIGURES_H
#define LAB_FIGURES_H

#include "lab/survey.h"

enum {
    FIGURES_WORST = 10,
    FIGURES_BINS = 64,
};

/* Bin i counts the values above 2^(i-1), up to 2^i. */
struct bins {
    unsigned used; /* the bins from here on are empty */
    uint64_t count[FIGURES_BINS], sum[FIGURES_BINS];
};

static inline uint64_t bin_least(unsigned bin)
{
    return ((uint64_t)1 << bin) / 2 + 1;
}

static inline uint64_t bin_most(unsigned bin)
{
    return (uint64_t)1 << bin;
}

/* A figure that cannot be known, such as the mean over no files, is NaN. */
struct figures {
    uint64_t files, inline_files, extents, bytes;
    double extents_per_file, contiguous_share, layout_score;
    uint64_t median, p90, p99, worst_file; /* extents a file */
    struct bins extent_counts;
    size_t worst[FIGURES_WORST]; /* files in pieces, the worst first */
    size_t worst_count;

    double internal, external, total;

    uint64_t blocks[SPAN_KINDS];
    uint64_t free_blocks, free_runs, largest_free_run;
    struct bins free_run_lengths;
    struct buddy_class_stats free_by_class[BUDDY_MAX_CLASSES]; /* without `busy` */
};

int figures_compute(const struct survey *survey, struct figures *figures);

/* What reports call a kind of block on this survey's filesystem. */
const char *figures_kind_name(const struct survey *survey, enum span_kind kind);

#endif
