/* A growing list of block runs. All zeros is an empty list. */
#ifndef BASE_RUNS_H
#define BASE_RUNS_H

#include "base/arith.h"

#include <stdbool.h>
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

/* Makes the runs disjoint and ordered. Adds what was in several to `shared`, unless it is NULL. */
int runs_unite(struct runs *runs, struct runs *shared);

/*
 * Takes the next part that united runs do not cover off the front of `rest`; false if there is
 * none. `cursor` starts at 0 and serves for ascending calls.
 */
bool runs_next_gap(const struct runs *runs, size_t *cursor, struct run *rest, struct run *gap);

/* The first of united runs that ends after `block`, or an empty run beyond every volume. */
struct run runs_next(const struct runs *runs, uint64_t block);

/* Whether united runs have any block of `run`. */
static inline bool runs_meet(const struct runs *runs, struct run run)
{
    return run.count && runs_next(runs, run.start).start < run_end(run);
}

void runs_clear(struct runs *runs);

#endif
