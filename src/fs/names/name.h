/* Making inodes and taking their names away. */
#ifndef FS_NAMES_NAME_H
#define FS_NAMES_NAME_H

#include "fs/names/directory.h"

/*
 * Makes an inode from a prototype with its mode, owner, device numbers, times, and a regular file's
 * size. `umask` and inheritance do not apply if the handle is `verbatim`. Without a
 * name it is an orphan.
 */
int name_make(struct buddyfs *fs, uint64_t dir, const char *name, struct inode *proto,
              const char *target, uint32_t umask);

/* Takes one link from an inode whose entry is gone, and saves it. */
int name_drop_link(struct buddyfs *fs, struct inode *inode);

#endif
