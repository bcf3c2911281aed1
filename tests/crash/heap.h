/* Memory for the harness itself. It goes through reallocarray(), which no test makes fail. */
#ifndef CRASH_HEAP_H
#define CRASH_HEAP_H

#include <stdlib.h>
#include <string.h>

static inline void *heap_resize(void *old, size_t count, size_t size)
{
    void *memory = reallocarray(old, count ? count : 1, size);
    if (!memory)
        abort();
    return memory;
}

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
