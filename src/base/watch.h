/* How long work tells its caller how far it is. */
#ifndef BASE_WATCH_H
#define BASE_WATCH_H

#include <stdint.h>

/* {0} is a watcher that does nothing. */
struct watch {
    void (*update)(void *arg, uint64_t done, uint64_t total);
    void *arg;
};

static inline void watch_update(const struct watch *watch, uint64_t done, uint64_t total)
{
    if (watch->update)
        watch->update(watch->arg, done, total);
}

#endif
