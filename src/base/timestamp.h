/* The times of files. */
#ifndef BASE_TIMESTAMP_H
#define BASE_TIMESTAMP_H

#include <buddyfs/buddyfs.h>

#include <time.h>

#define NANOSECONDS 1000000000U

static inline bool time_valid(struct buddyfs_time time)
{
    return time.nanoseconds < NANOSECONDS;
}

/* Below, at or above 0 as `a` is before, at or after `b`. */
static inline int time_compare(struct buddyfs_time a, struct buddyfs_time b)
{
    if (a.seconds != b.seconds)
        return a.seconds < b.seconds ? -1 : 1;
    return (a.nanoseconds > b.nanoseconds) - (a.nanoseconds < b.nanoseconds);
}

static inline struct buddyfs_time time_from_host(struct timespec time)
{
    return (struct buddyfs_time){time.tv_sec, (uint32_t)time.tv_nsec};
}

static inline struct timespec time_to_host(struct buddyfs_time time)
{
    return (struct timespec){(time_t)time.seconds, (long)time.nanoseconds};
}

static inline struct buddyfs_time time_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return time_from_host(now);
}

#endif
