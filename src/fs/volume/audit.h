/* Holding what a handle keeps in memory against itself and against the tree. It is for tests. */
#ifndef FS_VOLUME_AUDIT_H
#define FS_VOLUME_AUDIT_H

#include <buddyfs/buddyfs.h>

/* -EUCLEAN names the first rule that is broken. A handle that has failed is not looked at. */
int volume_audit(struct buddyfs *fs, struct buddyfs_error *error);

#endif
