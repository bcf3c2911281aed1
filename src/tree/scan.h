/* Reading the roots of several commits, which share most of their nodes, without a cache. */
#ifndef TREE_SCAN_H
#define TREE_SCAN_H

#include "base/table.h"
#include "device/device.h"
#include "format/node.h"

struct root_scan {
    struct device *device;
    int (*visit)(void *arg, struct node node); /* a result that is not 0 ends the scan */
    void *arg;
    unsigned most;       /* a node that has been met so often is skipped, with all below it */
    bool skips_damage;   /* else a damaged node gives -EIO */
    struct table visits; /* by address; for table_clear() in the end */
};

/* Visits the nodes that this superblock leads to, parents first. */
int root_scan(struct root_scan *scan, const struct super *super);

#endif
