/*
 * Leaves a volume fit for the programs that look at it from outside: blkid finds no other format's
 * magic in it, and the kernel finds its view. That seldom needs any block to move.
 */
#ifndef FS_WHOLE_SETTLE_H
#define FS_WHOLE_SETTLE_H

#include "fs/core/fs.h"

#define SETTLE_MAGIC_STAYS 1 /* there is no room to move it, or the tree is damaged */

/* view_renew() or view_rehearse(). */
typedef int settle_view(struct buddyfs *fs, struct buddyfs_error *error);

/* Follows fs_commit_for_good(). Returns 0, the above, or the errors of view_renew(). */
int volume_settle(struct buddyfs *fs, settle_view *place_view, struct buddyfs_error *error);

/* The first half alone, for before a snapshot pins a magic in its place. */
void volume_clear_magics(struct buddyfs *fs);

#endif
