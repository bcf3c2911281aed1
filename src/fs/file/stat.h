/* An inode as callers see it, and the access time that their reads set. */
#ifndef FS_FILE_STAT_H
#define FS_FILE_STAT_H

#include "fs/core/inode.h"

/* Does nothing if `stat` is NULL. */
void inode_report(const struct buddyfs *fs, const struct inode *inode, struct buddyfs_stat *stat);

/* Gives up the lock after a read of this inode, and updates its access time if that is due. */
void inode_end_read(struct buddyfs *fs, const struct inode *inode);

#endif
