/* What a file or a device holds: a volume of ours, or what libblkid knows. */
#ifndef CLI_IMAGE_SIGNATURE_H
#define CLI_IMAGE_SIGNATURE_H

#include <stdbool.h>
#include <stdint.h>

#include "device/device.h"

struct signature {
    char text[64]; /* such as "a dos partition table" */
};

/* Looks at a range of bytes; a length of 0 reaches to the end. False if it holds nothing known. */
bool signature_find(int fd, uint64_t start, uint64_t length, struct signature *found);

struct partition {
    int number;
    uint64_t start, end;
};

/* Finds the partition that holds a byte. False if there is none, or no partition table. */
bool partition_find(int fd, uint64_t offset, struct partition *found);

/* Finds the first partition that starts with a BuddyFS volume. */
bool partition_find_ours(int fd, struct partition *found);

/* The bytes of a file device that was opened at `offset`, as far as its partition goes. */
uint64_t partition_room(struct device *device, uint64_t offset);

#endif
