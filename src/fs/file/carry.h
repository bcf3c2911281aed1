/*
 * A compressed chunk that changes gets new blocks. Where a program changes some chunks of a file
 * from its start to its end, as a database's checkpoint does, those in between are carried along,
 * so that the file ends up in one run again.
 */
#ifndef FS_FILE_CARRY_H
#define FS_FILE_CARRY_H

#include "fs/core/inode.h"

/*
 * Comes before the chunk at `offset` is stored anew or added. The file must have no buffer. Gives
 * START_OVER if it has moved any extent, in transactions of their own.
 */
int carry_up_to(struct buddyfs *fs, struct inode *inode, uint64_t offset);

#endif
