/* Linked with --wrap=clock_gettime. */
#include "clock.h"

#include <time.h>

static uint64_t now_ms = 1000000;

void clock_advance(uint64_t milliseconds)
{
    now_ms += milliseconds;
}

int wrapped_clock_gettime(clockid_t clock, struct timespec *now) __asm__("__wrap_clock_gettime");

int wrapped_clock_gettime(clockid_t clock, struct timespec *now)
{
    (void)clock;
    *now = (struct timespec){(time_t)(now_ms / 1000), (long)(now_ms % 1000) * 1000000};
    return 0;
}
