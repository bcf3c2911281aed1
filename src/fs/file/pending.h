/* Setting and clearing the marks that let a file be overwritten in place. */
#ifndef FS_FILE_PENDING_H
#define FS_FILE_PENDING_H

#include "fs/blocks/ownership.h"

/* Counts a rewrite of a small file. True if they are so frequent that a mark is worth it. */
bool pending_is_habit(struct buddyfs *fs, uint64_t ino);

/* Does what the rule asks before these bytes of the file are overwritten. 0 or START_OVER. */
int pending_prepare(struct buddyfs *fs, enum overwrite_rule rule, struct inode *inode,
                    struct extent *extent, struct run bytes);

/* Clears the marks of files that have not been overwritten since `quiet_since_ms`. */
int pending_clear(struct buddyfs *fs, uint64_t quiet_since_ms);

/* Commits for good with no mark left, so that a snapshot or a copy takes no data on trust. */
int pending_settle(struct buddyfs *fs);

#endif
