/*
 * Running the passes over one state of a volume.
 *
 * A single walk over the leaves verifies each inode's own items, and keeps a few words for each
 * inode, name and run of blocks. Links and space are then settled from those. Only a volume with
 * findings is walked again, to learn whose the disputed blocks are and what the files are called.
 */
#ifndef CHECK_PASSES_DRIVER_H
#define CHECK_PASSES_DRIVER_H

#include "check/findings/check.h"

/* Fills a zeroed `check`, which check_free() ends even after a failure. */
int check_run(struct check *check, struct device *device, const struct super *super,
              const struct fsck_options *options);
void check_free(struct check *check);

#endif
