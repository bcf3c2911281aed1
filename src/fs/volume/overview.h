/* All that `buddyfs info` shows of a volume. */
#ifndef FS_VOLUME_OVERVIEW_H
#define FS_VOLUME_OVERVIEW_H

#include "fs/view/inspect.h"
#include "fs/volume/census.h"

struct overview {
    struct buddyfs_info info;
    struct buddy_class_stats classes[BUDDY_MAX_CLASSES];
    struct view_status view;
    uint64_t saved_blocks; /* by sharing */
    struct snapshot_totals snapshots;
};

/* Commits first. */
int volume_overview(struct buddyfs *fs, struct overview *overview);

/* The blocks that files would take in addition if none shared any. */
int volume_saved_blocks(struct buddyfs *fs, uint64_t *blocks);

#endif
