/* Making up a superblock for a volume that has lost both. */
#ifndef CHECK_SALVAGE_REMAINS_H
#define CHECK_SALVAGE_REMAINS_H

#include "check/findings/check.h"

/*
 * Searches the whole device for a tree with a backup of its superblock. Gives a detached superblock
 * of its newest commit, and returns 1; or 0 if there is none. -EPROTONOSUPPORT, -ENOMEM.
 */
int remains_find(struct device *device, const struct fsck_options *options, struct super *super,
                 struct buddyfs_error *error);

#endif
