/* What opening a volume has healed, and what it has taken on trust. */
#ifndef FS_CORE_RECOVERY_H
#define FS_CORE_RECOVERY_H

#include "base/array.h"

#include <stdbool.h>
#include <stdint.h>

/* Bytes of a file that were being overwritten at a crash, and which no checksum vouches for. */
struct trusted_range {
    uint64_t ino, start, end;
};

struct recovery {
    bool primary_healed, mirror_healed;
    bool space_rebuilt; /* the allocator's state was damaged */
    ARRAY(struct trusted_range) trusted;
};

#endif
