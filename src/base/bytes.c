#include "base/bytes.h"

#include "base/arith.h"

#include <string.h>

bool bytes_are_zero(const void *data, size_t size)
{
    const char *bytes = data;
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

size_t bytes_next_run(const void *data, size_t size, size_t unit, size_t *start)
{
    const char *bytes = data;
    size_t at = *start;
    while (at < size && bytes_are_zero(bytes + at, min64(unit, size - at)))
        at += unit;
    *start = at;
    while (at < size && !bytes_are_zero(bytes + at, min64(unit, size - at)))
        at += unit;
    return excess(min64(at, size), *start);
}
