/* A device behind a caller's callbacks. Like a file, it reads as zeros past its end. */
#include "base/bytes.h"
#include "base/error.h"
#include "device/device.h"

#include <stdlib.h>
#include <string.h>

struct supplied {
    struct device device;
    struct buddyfs_device given;
    uint64_t offset;
};

/* A count of bytes, as read(2) would give, must not pass for a result of ours. */
static int checked(int rc)
{
    return rc > 0 ? -EIO : rc;
}

static int supplied_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    const struct supplied *self = (struct supplied *)device;
    size_t present = min64(size, excess(device->size, offset));
    memset((char *)data + present, 0, size - present);
    return present
               ? checked(self->given.read(self->given.arg, self->offset + offset, data, present))
               : 0;
}

static int supplied_resize(struct device *device, uint64_t from, uint64_t to)
{
    const struct supplied *self = (struct supplied *)device;
    bool grows = to > device->size, shrinks = to < from && from == device->size && !self->offset;
    if (!self->given.resize || (!grows && !shrinks))
        return grows ? -ENOSPC : 0;
    int rc = checked(self->given.resize(self->given.arg, self->offset + to));
    if (rc == 0)
        device->size = to;
    return rc;
}

static int supplied_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    const struct supplied *self = (struct supplied *)device;
    int rc = self->given.write ? supplied_resize(device, 0, offset + size) : -EROFS;
    return rc < 0 ? rc
                  : checked(self->given.write(self->given.arg, self->offset + offset, data, size));
}

static int supplied_flush(struct device *device)
{
    const struct supplied *self = (struct supplied *)device;
    return self->given.flush ? checked(self->given.flush(self->given.arg)) : 0;
}

static bool supplied_is_open_ended(struct device *device, uint64_t size)
{
    return ((struct supplied *)device)->given.resize && device->size <= size;
}

static void supplied_close(struct device *device)
{
    free(device);
}

int device_open_supplied(const struct buddyfs_device *given, uint64_t offset, bool writable,
                         struct device **device, struct buddyfs_error *error)
{
    static const struct device_ops ops = {supplied_read,  supplied_write,
                                          supplied_flush, supplied_resize,
                                          supplied_close, .is_open_ended = supplied_is_open_ended};
    if (!SPARE_IS_ZERO(given))
        return error_too_new(error);
    if (!given->read)
        return error_set(error, -EINVAL, "the device has no function to read it");
    if (writable && !given->write)
        return error_set(error, -EROFS, "the device can only be read");
    if (offset % SECTOR_SIZE || offset > VOLUME_BYTES_MAX)
        return error_set(error, -EINVAL, "the offset must be a multiple of 512 bytes, below 1 EiB");
    struct supplied *self = malloc(sizeof *self);
    if (!self)
        return error_system(error, -ENOMEM, NULL);
    *self = (struct supplied){
        {&ops, excess(given->size, offset), {0, (uintptr_t)given->arg, offset}}, *given, offset};
    if (!writable) {
        self->given.write = NULL;
        self->given.resize = NULL;
    }
    *device = &self->device;
    return 0;
}
