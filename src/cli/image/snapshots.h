/* Telling the user of the space that snapshots take. */
#ifndef CLI_IMAGE_SNAPSHOTS_H
#define CLI_IMAGE_SNAPSHOTS_H

#include <buddyfs/buddyfs.h>

/* If a change has found the volume full while snapshots hold space, says how much. */
bool cli_blame_snapshots(struct buddyfs *fs, struct buddyfs_error *hint);

#endif
