/*
 * Freeing that cannot be done in one transaction: of an inode that is still held, or of a file with
 * many extents. An orphan item makes sure that it is finished after a crash.
 */
#ifndef FS_FILE_ORPHAN_H
#define FS_FILE_ORPHAN_H

#include "fs/core/inode.h"

/* Saves an inode that has lost a name, within the caller's transaction. */
int orphan_save_unlinked(struct buddyfs *fs, const struct inode *inode);

/* For an orphan that is getting a name, within the caller's transaction. */
int orphan_adopt(struct buddyfs *fs, uint64_t ino);

/* Deletes an inode, in transactions of its own, if it has neither a name nor a hold. */
int orphan_delete_if_free(struct buddyfs *fs, const struct inode *inode);

/* Saves the inode and frees its extents past its size, starting within the caller's transaction. */
int orphan_trim(struct buddyfs *fs, struct inode *inode);

/* Finishes all orphans, as far as holds and the room allow. */
int orphans_finish(struct buddyfs *fs);

#endif
