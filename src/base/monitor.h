/* Telling a caller's monitor, which may be NULL, how long work is going. */
#ifndef BASE_MONITOR_H
#define BASE_MONITOR_H

#include "base/bytes.h"

#include <buddyfs/buddyfs.h>

#include <errno.h>

/* 0, -ECANCELED, or -EINVAL for a monitor that is newer than the library. */
static inline int monitor_update(const struct buddyfs_monitor *monitor, const char *task,
                                 uint64_t done, uint64_t total)
{
    if (!monitor)
        return 0;
    if (!SPARE_IS_ZERO(monitor))
        return -EINVAL;
    return monitor->progress && monitor->progress(monitor->arg, task, done, total) ? -ECANCELED : 0;
}

static inline void monitor_warn(const struct buddyfs_monitor *monitor, const char *line)
{
    if (monitor && monitor->warning)
        monitor->warning(monitor->arg, line);
}

#endif
