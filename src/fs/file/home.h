/*
 * Giving homes (space/homes.h) to a file that is written out of order.
 *
 * A file that stays nearly empty would only riddle the free space if its pieces lay apart. So they
 * are packed at first, like any data, and are moved to a home once the file proves to be filling.
 */
#ifndef FS_FILE_HOME_H
#define FS_FILE_HOME_H

#include "fs/core/inode.h"

/*
 * Comes before bytes of a hole get blocks. The file must have no buffer. It may move the file's
 * extents, in transactions of their own, so those that the caller has read are no longer valid.
 */
int home_prepare(struct buddyfs *fs, struct inode *inode, uint64_t offset, uint64_t length);

/*
 * Comes before these shared bytes are copied, so that the copies of a file join up. Moves nothing.
 */
int home_prepare_copy(struct buddyfs *fs, struct inode *inode, struct run bytes);

#endif
