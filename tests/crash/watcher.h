/*
 * A thread that reads one of a workload's files during each step. It must get the bytes from before
 * the step or from after it. Mostly one of the two stops in the device while the other goes on, so
 * the races that chance would seldom give come up in every run.
 */
#ifndef CRASH_WATCHER_H
#define CRASH_WATCHER_H

#include "workload.h"

/* Makes watchers and their workloads stop in this device. There is one such device at a time. */
void watcher_attach(struct device *device);

struct watcher *watcher_start(struct workload *work);

/* As workload_step(). */
void watcher_step(struct watcher *watcher);

void watcher_stop(struct watcher *watcher);

#endif
