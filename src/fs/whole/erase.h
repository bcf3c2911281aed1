/* Leaving no trace of what was deleted. The volume's locks are held for all of these. */
#ifndef FS_WHOLE_ERASE_H
#define FS_WHOLE_ERASE_H

#include "fs/core/fs.h"

/*
 * Removes the traces that the tree still leads to: the cut-off ends of compressed chunks, and the
 * bytes of dictionaries that no file uses. -ENOSPC if there was no room to store a chunk anew.
 */
int erase_in_compressed(struct buddyfs *fs);

/* Commits, and erases every byte of the volume that this commit has no use for. */
int erase_unused(struct buddyfs *fs, const struct buddyfs_monitor *monitor);

/* The same, but only among these united bytes. */
int erase_unused_in(struct buddyfs *fs, const struct runs *bytes);

#endif
