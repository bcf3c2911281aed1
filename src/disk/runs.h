/* A growing list of block runs. All zeros is an empty list. */
#ifndef DISK_RUNS_H
#define DISK_RUNS_H

#include "disk/arith.h"

#include <stddef.h>

struct runs {
    struct run *run;
    size_t count, capacity;
    uint64_t blocks;
};

/* Appends a run, or joins it to the last one. -ENOMEM. */
int runs_add(struct runs *runs, struct run run);

/* Puts the runs in address order and joins those that touch. Overlapping runs stay apart. */
void runs_sort(struct runs *runs);

void runs_clear(struct runs *runs);

#endif
