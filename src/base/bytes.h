/* Finding the zeros in memory. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>

bool bytes_are_zero(const void *data, size_t size);

/*
 * Finds the next run of grains that are not all zeros, from `*start` on, and moves `*start` to it.
 * Returns its length, or 0 if there is none.
 */
size_t bytes_next_run(const void *data, size_t size, size_t grain, size_t *start);

/*
 * For public structures: whether all of `spare` is zero, or all that follows a field cut from it.
 */
#define SPARE_IS_ZERO(given) bytes_are_zero((given)->spare, sizeof(given)->spare)
#define SPARE_IS_ZERO_AFTER(given, field)                                              \
    bytes_are_zero(&(given)->field + 1, (size_t)((const char *)(&(given)->spare + 1) - \
                                                 (const char *)(&(given)->field + 1)))

#endif
