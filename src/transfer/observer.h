/* How long work tells its caller what happens meanwhile. Nothing in this folder prints. */
#ifndef TRANSFER_OBSERVER_H
#define TRANSFER_OBSERVER_H

#include <stdbool.h>
#include <stdint.h>

/* The first member of the caller's own structure. */
struct observer {
    /* A warning, or a failure that the work goes on from. Any thread can call this one. */
    void (*message)(struct observer *observer, const char *line);
    /* The bytes of content that are done so far. */
    void (*progress)(struct observer *observer, uint64_t bytes);
    bool (*wants_stop)(struct observer *observer);
};

void observer_tell(struct observer *observer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#define OUT_OF_MEMORY "out of memory"

#endif
