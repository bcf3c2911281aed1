/* Shared blocks: the reference counts are to say how many mapped extents own each block. */
#ifndef CHECK_PASSES_SHARING_H
#define CHECK_PASSES_SHARING_H

#include "check/findings/check.h"
#include "tree/tree.h"

/* For the first walk. An extent's blocks are among the check's `owned` once that has finished. */
void sharing_add_extent(struct check *check, const struct extent *extent);
void sharing_add_counts(struct check *check, const struct item *item);
void sharing_finish(struct check *check);

/*
 * An owner that was not counted may be no rightful one, or may have been overwritten by another.
 * This starts a verifier for the data of all who own such blocks.
 */
void sharing_verify_uncounted(struct check *check);

/* Gives the item of a finding the counts that are right. */
int sharing_correct(struct tree *tree, const struct check *check, const struct finding *finding);

/* NULL is allowed. */
void sharing_destroy(struct sharing_tally *sharing);

#endif
