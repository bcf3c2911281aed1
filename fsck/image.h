/* What the program can learn of an image file or block device, beyond what a device tells. */
#ifndef FSCK_IMAGE_H
#define FSCK_IMAGE_H

#include "cli/image/signature.h"
#include "device/device.h"

struct image {
    const char *path;
    uint64_t offset;
    struct device *device;
};

/* The next offset in the volume that is not in a hole of the image file. */
uint64_t image_skip_zeros(const struct image *image, uint64_t offset);

/* Whether another filesystem or a partition table stands where our superblock should, and which. */
bool image_is_foreign(const struct image *image, struct signature *other);

#endif
