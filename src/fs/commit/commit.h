/*
 * Writing a commit, and admitting transactions, which may call for one. A commit comes only between
 * transactions, and stores every buffer. It is therefore a state that the volume really had.
 */
#ifndef FS_COMMIT_COMMIT_H
#define FS_COMMIT_COMMIT_H

#include "fs/core/room.h"

/* The result of a step that had to change something else first. What was read before is stale. */
#define START_OVER 1

/*
 * Comes before each transaction, lets readers in, and makes room on disk and in memory. 0, or
 * START_OVER if it has stored the buffers or committed for that. -ENOSPC.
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

/* A commit's first half, which stays in COMMIT_WRITING unless it fails. */
int commit_write(struct buddyfs *fs);

#endif
