#include "device/device.h"

#include "base/error.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

int device_copy(struct device *device, uint64_t from, uint64_t to, size_t size)
{
    void *bytes = malloc(size);
    int rc = bytes ? device_read(device, from, bytes, size) : -ENOMEM;
    if (rc == 0)
        rc = device_write(device, to, bytes, size);
    free(bytes);
    return rc;
}

int device_claim(struct device *device, uint64_t from, uint64_t to, struct buddyfs_error *error)
{
    int rc = device_resize(device, from, to);
    if (rc == -ENOSPC && device->size < to)
        return error_set(error, rc, "it has only %" PRIu64 " of the %" PRIu64 " bytes needed",
                         device->size, to);
    if (rc == -EBUSY)
        return error_set(error, rc, "in use: another program has locked part of it");
    return rc < 0 ? error_system(error, rc, "cannot give it its size") : 0;
}
