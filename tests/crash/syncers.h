/*
 * Threads that call fsync beside a workload. They are real threads, but only one runs at a time,
 * and only when it is told to, so a seed always gives the same order of events. A thread's turn
 * ends where it would block: at a flush, at a lock that is taken, or at a wait for another's flush.
 *
 * Link with --wrap=pthread_mutex_lock and --wrap=pthread_cond_wait.
 */
#ifndef CRASH_SYNCERS_H
#define CRASH_SYNCERS_H

#include "device/device.h"

#define SYNCERS 3

/* Follows a call that has succeeded. */
typedef void syncer_done(void *arg, size_t step);

/* Starts the threads, and makes them stop in `device`'s flushes. There is one set at a time. */
void syncers_start(struct device *device, syncer_done *done, void *arg);

/* Gives one its turn. If it is idle, it calls volume_sync() for `step`. */
void syncers_turn(unsigned index, struct buddyfs *fs, bool data_only, size_t step);

bool syncers_are_busy(void);

/* Gives turns until every call has returned. */
void syncers_finish(void);

void syncers_stop(void);

#endif
