/* Inodes. They have no cache but the tree's: an operation loads a copy, and saves any change. */
#ifndef FS_CORE_INODE_H
#define FS_CORE_INODE_H

#include "base/timestamp.h"
#include "fs/core/fs.h"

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

enum touch {
    TOUCH_ATIME = 1,
    TOUCH_MTIME = 2,
    TOUCH_CTIME = 4,
    TOUCH_BTIME = 8,
    TOUCH_CONTENT = TOUCH_MTIME | TOUCH_CTIME,
    TOUCH_ALL = 15,
};

/* Sets times to the present, unless the handle is `verbatim`. */
void inode_touch(const struct buddyfs *fs, struct inode *inode, unsigned times);

#endif
