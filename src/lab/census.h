/* Counts how many blocks files take, for tailoring. */
#ifndef LAB_CENSUS_H
#define LAB_CENSUS_H

#include "lab/requests.h"

/* Starts with only `block_size` set. The caller frees `requests`. */
struct census {
    uint64_t block_size;
    struct requests requests; /* the files that take 1 to TAILOR_MAX_SIZE blocks */
    double too_large;         /* how many take more */
    double blockless;         /* how many are empty, or small enough to live in the tree */
};

/* -ENOMEM. */
int census_add_file(struct census *census, uint64_t bytes);

/* The sizes are in bytes or in blocks. -ENOMEM. */
int census_add_histogram(struct census *census, const struct requests *sizes, bool in_bytes);

#endif
