/*
 * The way from written to durable. Of the library, only this and the journal write superblocks.
 *
 * Every function is called with the handle's lock, and gives it up while it waits. A failure turns
 * the handle read-only.
 */
#ifndef FS_COMMIT_STATE_H
#define FS_COMMIT_STATE_H

#include "fs/core/fs.h"

/* Waits until the state is COMMIT_IDLE. That lasts until the lock is given up. */
void commits_await_idle(struct buddyfs *fs);

/* Changes the state, unless the table of transitions forbids it. Gives the handle's failure. */
int commits_move(struct buddyfs *fs, enum commit_state to);

/* Returns to COMMIT_IDLE, and passes `rc` on. */
int commits_rest(struct buddyfs *fs, int rc);

/* From COMMIT_WRITING: the commit that fs->super describes is written, and is to be flushed. */
void commits_seal(struct buddyfs *fs);

/* From COMMIT_FLUSHING: makes that commit durable. Other changes may go on meanwhile. */
int commits_publish(struct buddyfs *fs);

/* From COMMIT_IDLE: a flush alone. */
int commits_flush(struct buddyfs *fs);

/*
 * Writes both superblocks again, durably, once the caller has changed flags or the size in
 * `commits.last`. The state is COMMIT_WRITING or COMMIT_AMENDING.
 */
int commits_amend(struct buddyfs *fs);

/* A writer's first step: makes fs->super the last commit, durable in both copies. */
int commits_resume(struct buddyfs *fs, struct super_copies copies);

#endif
