/* The device that a volume is built on. It gathers writes, and starts their write-back early. */
#ifndef TRANSFER_HOST_BUILD_DEVICE_H
#define TRANSFER_HOST_BUILD_DEVICE_H

#include "device/device.h"

struct build_device_config {
    int fd; /* stays the caller's */
    uint64_t base;
    uint64_t limit; /* bytes of a block device from `base` on; 0 for a new file */
    bool scratch;   /* it need not survive a power cut */
    /* NULL, or clears the device, which reads as zeros meanwhile. Put off until the first write. */
    int (*wipe)(void *arg);
    void *arg;
};

/* NULL if memory ran out. */
struct device *build_device_open(struct build_device_config config);

/* The first error of the host, as a negative errno value, or 0. */
int build_device_error(const struct device *device);

#endif
