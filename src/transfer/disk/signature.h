/* What a file or a device holds: a volume of ours, or what libblkid knows. */
#ifndef TRANSFER_DISK_SIGNATURE_H
#define TRANSFER_DISK_SIGNATURE_H

#include <stdbool.h>
#include <stdint.h>

struct signature {
    char text[64]; /* such as "a dos partition table" */
};

/* Looks at a range of bytes; a length of 0 reaches to the end. False if it holds nothing known. */
bool signature_find(int fd, uint64_t start, uint64_t length, struct signature *found);

bool signature_is_ours(int fd, uint64_t start);

#endif
