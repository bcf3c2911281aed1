#include "device/erase.h"

#include "base/bytes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define STRIDE MIB

static int zero_stride(struct device *device, uint64_t offset, uint8_t *bytes, size_t size)
{
    int rc = device_read(device, offset, bytes, size);
    for (size_t at = 0, length;
         rc == 0 && (length = bytes_next_run(bytes, size, DISCARD_GRAIN, &at)); at += length)
        rc = device_write(device, offset + at, memset(bytes + at, 0, length), length);
    return rc;
}

static int zero_by_writing(struct device *device, uint64_t from, uint64_t to)
{
    if (from >= to)
        return 0;
    uint8_t *bytes = malloc(min64(to - from, STRIDE));
    int rc = bytes ? 0 : -ENOMEM;
    for (; rc == 0 && from < to; from += STRIDE)
        rc = zero_stride(device, from, bytes, min64(to - from, STRIDE));
    free(bytes);
    return rc;
}

int device_erase(struct device *device, struct run bytes)
{
    struct run inner = discardable_part(bytes);
    int rc = inner.count ? device_discard(device, inner.start, inner.count) : 0;
    if (rc < 0 && rc != -EOPNOTSUPP)
        return rc;
    if (rc != DISCARDED_TO_ZEROS)
        return zero_by_writing(device, bytes.start, run_end(bytes));
    rc = zero_by_writing(device, bytes.start, inner.start);
    return rc < 0 ? rc : zero_by_writing(device, run_end(inner), run_end(bytes));
}
