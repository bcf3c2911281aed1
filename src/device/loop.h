/* What lies behind a loop device or a partition. */
#ifndef DEVICE_LOOP_H
#define DEVICE_LOOP_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The part of a file that a device shows. */
struct backing {
    char path[PATH_MAX];
    uint64_t offset;
    uint64_t length; /* 0 for all the rest */
};

/* Reads a block device's directory in sysfs. False unless it is a loop device, or a part of one. */
bool loop_read(const char *directory, struct backing *backing);

/* The same for the device that `path` names, which may be any file. */
bool loop_find(const char *path, struct backing *backing);

/* The number of the block device that has this directory in sysfs. False if there is none. */
bool loop_read_device(const char *directory, dev_t *device);

/* The disk that it is part of, and its first byte there. False unless it is a partition. */
bool loop_read_partition(const char *directory, dev_t *disk, uint64_t *start);

#endif
