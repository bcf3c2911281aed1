/* The fragmentation figures of a scan. docs/studying/fragmentation.md defines each. */
#ifndef FRAG_STATS_H
#define FRAG_STATS_H

#include "frag/reading.h"

enum {
    FRAG_STATS_WORST = 10,
    FRAG_STATS_BINS = 64,
};

/* Bin i counts the values above 2^(i-1), up to 2^i. */
struct bins {
    unsigned used; /* the bins from here on are empty */
    uint64_t count[FRAG_STATS_BINS], sum[FRAG_STATS_BINS];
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
struct frag_stats {
    uint64_t files, inline_files, extents, bytes;
    uint64_t saved_bytes; /* by sharing blocks */
    double extents_per_file, contiguous_share;
    struct reading reading;
    uint64_t median, p90, p99, worst_file; /* extents per file */
    struct bins extent_counts;
    size_t worst[FRAG_STATS_WORST]; /* files in pieces, the worst first */
    size_t worst_count;

    double internal, external, total;

    uint64_t blocks[SPAN_KINDS];
    uint64_t free_blocks, free_runs, largest_free_run;
    struct bins free_run_lengths;
    struct buddy_class_stats free_by_class[BUDDY_MAX_CLASSES]; /* without `busy` */
};

int frag_stats_compute(const struct scan *scan, struct frag_stats *stats);

double frag_stats_largest_free_bytes(const struct scan *scan, const struct frag_stats *stats);

/* What reports call a kind of block on this scan's filesystem. */
const char *frag_stats_kind_name(const struct scan *scan, enum span_kind kind);

#endif
