/* What another program has put into a file or on a device, as libblkid knows it. */
#ifndef CLI_SIGNATURE_H
#define CLI_SIGNATURE_H

#include <stdbool.h>
#include <stdint.h>

enum signature_kind {
    SIGNATURE_FILESYSTEM,
    SIGNATURE_VOLUME, /* such as swap space, or a part of a RAID */
    SIGNATURE_PARTITIONS,
};

struct signature {
    enum signature_kind kind;
    char type[32];
};

/* Looks at a range of bytes. False if it holds nothing known. */
bool signature_find(int fd, uint64_t start, uint64_t length, struct signature *found);

#endif
