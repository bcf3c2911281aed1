/* What fsync and fdatasync ask for. buddyfs_commit() is the first. */
#ifndef FS_COMMIT_SYNC_H
#define FS_COMMIT_SYNC_H

#include <buddyfs/buddyfs.h>

/*
 * As buddyfs_commit(), but the times that reads and overwrites have set may wait. If nothing else
 * has changed, and pending marks cover those overwrites, one flush does it: recovery finds the
 * sums.
 */
int volume_sync_data(struct buddyfs *fs);

/* Either of the two, for a caller that holds others up, and so should not wait for their company.
 */
int volume_sync_at_once(struct buddyfs *fs, bool data_only);

#endif
