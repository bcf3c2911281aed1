#include "image.h"

#include "disk/super.h"

#include <blkid.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

uint64_t image_skip_zeros(const struct image *image, uint64_t offset)
{
    off_t data =
        lseek(device_descriptor(image->device), (off_t)(image->offset + offset), SEEK_DATA);
    if (data < 0)
        return errno == ENXIO ? image->device->size : offset;
    return max64(offset, excess((uint64_t)data, image->offset));
}

bool image_is_foreign(const struct image *image, char *type, size_t size)
{
    struct super super;
    if (super_read_at(image->device, 0, &super, NULL) != -EMEDIUMTYPE)
        return false;
    blkid_probe probe = blkid_new_probe();
    const char *name;
    bool foreign =
        probe &&
        blkid_probe_set_device(probe, device_descriptor(image->device), (blkid_loff_t)image->offset,
                               (blkid_loff_t)image->device->size) == 0 &&
        blkid_probe_enable_partitions(probe, 1) == 0 && blkid_do_fullprobe(probe) == 0 &&
        (blkid_probe_lookup_value(probe, "TYPE", &name, NULL) == 0 ||
         blkid_probe_lookup_value(probe, "PTTYPE", &name, NULL) == 0);
    if (foreign)
        (void)snprintf(type, size, "%s", name);
    blkid_free_probe(probe);
    return foreign;
}
