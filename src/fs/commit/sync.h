/* What fsync and its kin ask for. buddyfs_commit() is the plain case. */
#ifndef FS_COMMIT_SYNC_H
#define FS_COMMIT_SYNC_H

#include <buddyfs/buddyfs.h>

enum sync_flags {
    /*
     * The times that reads and overwrites have set may wait. If nothing else has changed, and
     * pending marks cover those overwrites, one flush does it: recovery finds the sums.
     */
    SYNC_DATA_ONLY = 1 << 0,
    /* The caller holds others up, and so should not wait for more of them. */
    SYNC_AT_ONCE = 1 << 1,
};

int volume_sync(struct buddyfs *fs, unsigned flags);

#endif
