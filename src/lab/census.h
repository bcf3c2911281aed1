/* Counts the sizes, in blocks, of the files in a tree, a volume or a histogram, for tailoring. */
#ifndef LAB_CENSUS_H
#define LAB_CENSUS_H

#include <limits.h>

#include "lab/requests.h"
#include "lab/watch.h"

/* Starts with `block_size` and perhaps `watch` set. Files with several names count once. */
struct census {
    uint64_t block_size;
    struct watch watch;
    struct requests requests; /* the files that take 1 to TAILOR_MAX_SIZE blocks */
    double too_large;         /* how many take more */
    double blockless;         /* how many are empty, or small enough to live in the tree */
    char culprit[PATH_MAX];   /* after a failure in a tree, the path at fault */
    void *linked;             /* private */
    uint64_t visited;         /* private */
};

/* Each returns 0, -ENOMEM, or the error that reading gave. Symbolic links are not followed. */
int census_add_tree(struct census *census, const char *path);

/* The sizes are in bytes or in blocks. */
int census_add_histogram(struct census *census, const struct requests *sizes, bool in_bytes);

void census_free(struct census *census);

#endif
