/* Reading one node of a volume that may be damaged in any way. */
#ifndef CHECK_READ_FETCH_H
#define CHECK_READ_FETCH_H

#include "format/node.h"

/* Reads a node, and returns whether it is the one that is meant and safe to look into. */
bool node_fetch(struct device *device, const struct super *super, struct pointer pointer,
                unsigned level, struct node node);

/* Whether a leaf within these bounds may keep the item. */
bool item_acceptable(const struct geometry *geometry, const struct bounds *bounds,
                     const struct item *item);

#endif
