/* Writing a file: choosing between the buffer and the blocks that are there. */
#ifndef FS_FILE_WRITE_H
#define FS_FILE_WRITE_H

#include "fs/core/inode.h"

/*
 * As buddyfs_write(), within a change, with the `times` of inode_touch(). `*done` counts what was
 * written, whatever the result.
 */
int write_file(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data, size_t size,
               unsigned times, size_t *done);

#endif
