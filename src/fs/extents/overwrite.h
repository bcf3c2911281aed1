/* Writing into blocks that a file has already, which keeps large files contiguous. */
#ifndef FS_EXTENTS_OVERWRITE_H
#define FS_EXTENTS_OVERWRITE_H

#include "fs/core/inode.h"

/*
 * Writes within an uncompressed extent's limit and one window, where fs/blocks/ownership.h allows
 * it. The caller saves the inode.
 */
int overwrite(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t offset,
              const void *data, size_t size);

#endif
