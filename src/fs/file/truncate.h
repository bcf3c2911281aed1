/* Changing a file's size. */
#ifndef FS_FILE_TRUNCATE_H
#define FS_FILE_TRUNCATE_H

#include "fs/core/inode.h"

/* Sets the size within the caller's transaction and saves the inode. Freeing may take further
 * transactions. */
int truncate_file(struct buddyfs *fs, struct inode *inode, uint64_t size);

#endif
