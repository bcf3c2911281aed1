/* What lies behind a loop device. */
#ifndef DEVICE_LOOP_H
#define DEVICE_LOOP_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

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

#endif
