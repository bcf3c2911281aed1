/* Memory for the harness itself, and making the library's allocations fail. */
#ifndef CRASH_HEAP_H
#define CRASH_HEAP_H

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* If not NULL, is asked before each malloc(), calloc() and realloc(). */
extern bool (*heap_refuses)(void);

/* These never fail. */
void *heap_resize(void *old, size_t count, size_t size);

static inline void *heap_zeros(size_t size)
{
    return memset(heap_resize(NULL, size, 1), 0, size);
}

static inline void *heap_copy(const void *data, size_t size)
{
    void *copy = heap_resize(NULL, size, 1);
    return size ? memcpy(copy, data, size) : copy;
}

#endif
