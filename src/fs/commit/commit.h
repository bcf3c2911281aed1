/* The commit, and the admission of transactions, which may call for one. */
#ifndef FS_COMMIT_COMMIT_H
#define FS_COMMIT_COMMIT_H

#include "fs/core/room.h"

/*
 * Comes before each transaction, and makes room for it on disk and in memory. That can mean storing
 * the buffers and committing: unless the result is 0, read again what was known of any file.
 * -ENOSPC.
 */
int transaction_admit(struct buddyfs *fs, enum need need, uint64_t blocks);

/* Commits, if anything has changed. */
int fs_commit(struct buddyfs *fs);

/* Commits, for a change to the superblock or the allocator alone. */
int fs_commit_anyway(struct buddyfs *fs);

#endif
