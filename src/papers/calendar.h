/* The blocks that a simulation holds, ordered by when they are due for release. */
#ifndef PAPERS_CALENDAR_H
#define PAPERS_CALENDAR_H

#include <stddef.h>
#include <stdint.h>

struct calendar_entry {
    double due;
    uint64_t address, units;
};

/* Starts as {0}. */
struct calendar {
    struct calendar_entry *heap;
    size_t count, capacity;
};

/* -ENOMEM. */
int calendar_add(struct calendar *calendar, struct calendar_entry entry);

/* When the next block is due; infinity if there is none. */
double calendar_next(const struct calendar *calendar);

/* Removes that block. */
struct calendar_entry calendar_take(struct calendar *calendar);

void calendar_free(struct calendar *calendar);

#endif
