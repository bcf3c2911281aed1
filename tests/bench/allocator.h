/* What the two halves of the allocator benchmark share. */
#ifndef TESTS_BENCH_ALLOCATOR_H
#define TESTS_BENCH_ALLOCATOR_H

#include <buddyfs/buddy.h>

/* Ends the program if a call failed: a benchmark that skips work would mislead. */
void bench_must(int error);

void *bench_array(size_t count, size_t size);

/* The thread's processor time in nanoseconds, which other programs disturb less than the clock. */
double bench_now(void);

/*
 * Keeps `live` blocks of 1, 2, 4, ... 64 units, and `pairs` times frees a random one and allocates
 * another. Returns the nanoseconds for a pair. `work`, which may be NULL, receives the counters,
 * which also cover the filling and a warm-up of `live` pairs.
 */
double bench_pairs(const struct buddy_config *config, size_t live, size_t pairs,
                   struct buddy_counters *work);

#endif
