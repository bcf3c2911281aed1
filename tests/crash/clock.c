/* Linked with --wrap=clock_gettime and --wrap=pthread_cond_timedwait. */
#include "clock.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

static _Atomic uint64_t now_ms = 1000000;

int (*clock_pass_turn)(void) = sched_yield;

void clock_advance(uint64_t milliseconds)
{
    atomic_fetch_add_explicit(&now_ms, milliseconds, memory_order_relaxed);
}

int wrapped_clock_gettime(clockid_t clock, struct timespec *now) __asm__("__wrap_clock_gettime");

int wrapped_clock_gettime(clockid_t clock, struct timespec *now)
{
    (void)clock;
    uint64_t ms = atomic_load_explicit(&now_ms, memory_order_relaxed);
    *now = (struct timespec){(time_t)(ms / 1000), (long)(ms % 1000) * 1000000};
    return 0;
}

int wait_briefly(pthread_cond_t *cond, pthread_mutex_t *mutex,
                 const struct timespec *until) __asm__("__wrap_pthread_cond_timedwait");

/* This clock is not the kernel's, so time is up as soon as the others have had a turn. */
int wait_briefly(pthread_cond_t *cond, pthread_mutex_t *mutex, const struct timespec *until)
{
    (void)cond, (void)until;
    pthread_mutex_unlock(mutex);
    clock_pass_turn();
    pthread_mutex_lock(mutex);
    return ETIMEDOUT;
}
