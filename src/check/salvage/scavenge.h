/* Finding the nodes that hung below a lost one, and telling them from those of earlier commits. */
#ifndef CHECK_SALVAGE_SCAVENGE_H
#define CHECK_SALVAGE_SCAVENGE_H

#include "check/findings/check.h"

typedef ARRAY(struct hole) hole_list;

/* Searches the blocks that a walk has not accounted for. */
int strays_find(struct check *check, struct strays **created);
void strays_destroy(struct strays *found);

/*
 * Lists the subtrees that belong in a hole, in key order: the lost node itself if it is only
 * elsewhere, or else nodes of lower levels.
 */
int strays_fill(struct check *check, const struct hole *hole, hole_list *branches);

#endif
