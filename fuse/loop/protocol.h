/* The parts of the kernel's protocol that the headers of Linux 6.1 lack. */
#ifndef FUSE_LOOP_PROTOCOL_H
#define FUSE_LOOP_PROTOCOL_H

#include <stdint.h>

#include "base/libc.h"

enum {
    OPCODE_TMPFILE = 51,            /* Linux 6.1 */
    OPCODE_STATX = 52,              /* Linux 6.6 */
    OPCODE_COPY_FILE_RANGE_64 = 53, /* Linux 6.18 */
};

struct statx_reply {
    uint64_t valid_seconds;
    uint32_t valid_nanoseconds, flags;
    uint64_t spare[2];
    struct statx stat;
};

#endif
