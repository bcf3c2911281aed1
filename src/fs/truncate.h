/* Changing a file's size. */
#ifndef FS_TRUNCATE_H
#define FS_TRUNCATE_H

#include "fs/inode.h"

/* Sets the size within the caller's step and saves the inode. Freeing may take further steps. */
int truncate_file(struct buddyfs *fs, struct inode *inode, uint64_t size);

#endif
