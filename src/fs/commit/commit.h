/* The commit, and the admission of transactions, which may call for one. */
#ifndef FS_COMMIT_COMMIT_H
#define FS_COMMIT_COMMIT_H

#include "fs/core/room.h"

/*
 * Comes before each transaction, and makes room for it on disk and in memory. That can mean storing
 * the buffers and committing: unless the result is 0, read again what was known of any file.
 * -ENOSPC.
 */
int transaction_admit(struct buddyfs *fs, enum transaction kind, uint64_t blocks);

/* Commits, if anything has changed. No other change comes between, and all is durable after it. */
int fs_commit(struct buddyfs *fs);

/* Commits, for a change to the superblock or the allocator alone. */
int fs_commit_anyway(struct buddyfs *fs);

/*
 * As fs_commit(), and ends the journal and flushes the mirror too. No older commit can then be
 * fallen back on, so until the next one no superblock needs any block that is free.
 */
int fs_commit_for_good(struct buddyfs *fs);

/* A commit's two halves. No flush may be under way, and only the first needs the `writer` lock. */
int commit_write(struct buddyfs *fs);
int commit_make_durable(struct buddyfs *fs);

#endif
