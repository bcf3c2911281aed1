/*
 * Access times. A reader must neither wait for a change nor touch the tree during one, so it only
 * notes the time. Whoever ends a change next puts it into the inode.
 */
#ifndef FS_CORE_ATIME_H
#define FS_CORE_ATIME_H

#include "fs/core/fs.h"

/* Notes a read of this inode, if its access time is due. True if so. */
bool atime_note(struct buddyfs *fs, const struct inode *inode);

/* The inode's access time, as noted or else as stored. */
struct buddyfs_time atime_of(const struct buddyfs *fs, const struct inode *inode);

/* Stores and forgets all that is noted. What finds no room is dropped. */
int atime_store(struct buddyfs *fs);

#endif
