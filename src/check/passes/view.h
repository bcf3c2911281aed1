/* The kernel's view in a check and in a repair. It is made from the tree, so it is never mended. */
#ifndef CHECK_PASSES_VIEW_H
#define CHECK_PASSES_VIEW_H

#include "check/findings/check.h"

/* Follows all other passes. Only a volume without findings has a tree to compare the view with. */
void check_view(struct check *check, struct fsck_result *result);

/* Comes before a repair's first write. `super` is the newest superblock. */
int repair_withdraw_view(struct device *device, const struct super *super,
                         struct fsck_result *result);

/* Writes the view of a sound volume, if it is to have one and has none. */
int repair_restore_view(struct device *device, const struct super *super,
                        struct fsck_result *result, struct buddyfs_error *error);

#endif
