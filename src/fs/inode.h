/* Inodes. They have no cache but the tree's: an operation loads a copy, and saves it if it changed.
 */
#ifndef FS_INODE_H
#define FS_INODE_H

#include "disk/timestamp.h"
#include "fs/fs.h"

#include <sys/stat.h>

int inode_load(struct buddyfs *fs, uint64_t ino, struct inode *inode);

/* -ENOTDIR. */
int inode_load_directory(struct buddyfs *fs, uint64_t ino, struct inode *inode);

/* -EISDIR, or -EINVAL for other types. */
int inode_load_regular(struct buddyfs *fs, uint64_t ino, struct inode *inode);

/* For an inode that another item refers to: its absence is damage. */
int inode_load_referred(struct buddyfs *fs, uint64_t ino, struct inode *inode);

int inode_save(struct buddyfs *fs, const struct inode *inode);

/* Numbers and counts a new inode, whose type, owner and times are set. It is not yet saved. */
int inode_enrol(struct buddyfs *fs, struct inode *inode, uint64_t parent);

enum stamp {
    STAMP_ATIME = 1,
    STAMP_MTIME = 2,
    STAMP_CTIME = 4,
    STAMP_BTIME = 8,
    STAMP_CONTENT = STAMP_MTIME | STAMP_CTIME,
    STAMP_ALL = 15,
};

/* Sets times to the present, unless the volume is being built. */
void inode_stamp(const struct buddyfs *fs, struct inode *inode, unsigned stamps);

/* Does nothing if `stat` is NULL. */
void inode_report(const struct buddyfs *fs, const struct inode *inode, struct buddyfs_stat *stat);

/* Gives up the state lock after a read of this inode, and updates its access time if that is due.
 */
void inode_end_read(struct buddyfs *fs, const struct inode *inode);

#endif
