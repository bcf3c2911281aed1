/* Counts how many blocks files take, for tailoring. */
#ifndef PAPERS_SIZE_COUNTS_H
#define PAPERS_SIZE_COUNTS_H

#include "papers/requests.h"

/* Starts with only `block_size` set. The caller frees `requests`. */
struct size_counts {
    uint64_t block_size;
    struct requests requests; /* the files that take 1 to TAILOR_MAX_SIZE blocks */
    double too_large;         /* how many take more */
    double blockless;         /* how many are empty, or small enough to live in the tree */
};

/* -ENOMEM. */
int size_counts_add_file(struct size_counts *counts, uint64_t bytes);

/* The sizes are in bytes or in blocks. -ENOMEM. */
int size_counts_add_histogram(struct size_counts *counts, const struct requests *sizes,
                              bool in_bytes);

#endif
