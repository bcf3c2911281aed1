#include "base/bytes.h"

#include "base/arith.h"

#include <string.h>

bool bytes_are_zero(const void *data, size_t size)
{
    const char *bytes = data;
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

size_t bytes_next_run(const void *data, size_t size, size_t grain, size_t *start)
{
    const char *bytes = data;
    size_t at = *start;
    while (at < size && bytes_are_zero(bytes + at, min64(grain, size - at)))
        at += grain;
    *start = at;
    while (at < size && !bytes_are_zero(bytes + at, min64(grain, size - at)))
        at += grain;
    return excess(min64(at, size), *start);
}
