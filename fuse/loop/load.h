/* How busy the machine is at this moment. */
#ifndef FUSE_LOOP_LOAD_H
#define FUSE_LOOP_LOAD_H

#include <stdbool.h>

struct load {
    int file; /* /proc/loadavg */
    long cores;
};

/* The runnable tasks in a line of /proc/loadavg, or 0 if it names none. */
long load_runnable(const char *line);

/* Whether more tasks want to run than a struct load has cores. False if the kernel does not say. */
bool load_is_crowded(const void *arg);

#endif
