/* Work on a range of bytes of a file or block device. Errors are negative errno values. */
#ifndef DEVICE_RANGE_H
#define DEVICE_RANGE_H

#include <stdint.h>

struct range {
    int fd;
    uint64_t start, length;
};

/* Makes it read as zeros, without writing them if the host can. */
int range_zero(struct range range);

/* Returns 1 if any byte is not zero, else 0. */
int range_holds_data(struct range range);

/* Copies a finished volume, which starts its file, over a range of a regular file. */
int range_install(struct range to, int from);

#endif
