/*
 * Making what has been written durable. This goes in rounds, one at a time.
 *
 * Every function here is called with the state lock, and gives it up while it waits. A failure
 * turns the volume read-only.
 */
#ifndef FS_COMMIT_FLUSH_H
#define FS_COMMIT_FLUSH_H

#include "fs/core/fs.h"

/* Waits until the round that is under way, if any, has ended. */
void flush_await_round(struct buddyfs *fs);

/* The same, until none is. The caller's `writer` lock does not keep flush_data() from starting. */
void flush_await_all(struct buddyfs *fs);

/* A round that makes the commit durable which has just been written. None may be under way. */
int flush_commit(struct buddyfs *fs);

/* A round that only flushes. None may be under way. */
int flush_data(struct buddyfs *fs);

#endif
