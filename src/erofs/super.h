/*
 * EROFS's superblock and our seal. They share one sector, so a power cut leaves both or neither,
 * and writing that sector is what makes an index visible or withdraws it.
 */
#ifndef EROFS_SUPER_H
#define EROFS_SUPER_H

#include "device/device.h"
#include "erofs/format.h"
#include "erofs/plan.h"

/* Free blocks that the index keeps off. */
struct erofs_shunned {
    struct run run[EROFS_SHUNNED_MAX];
    size_t count;
};

/* What an index was made from. The volume gives these their meaning. */
struct erofs_seal {
    uint64_t tree;
    uint64_t clean_through;
    uint64_t index_blocks, omitted;
    struct erofs_shunned shunned;
};

struct erofs_volume {
    uint64_t blocks;
    const uint8_t *uuid;
    const char *label;
};

struct erofs_found {
    bool visible; /* a kernel would try to mount it */
    bool sealed;  /* there is a seal of the layout that we write; otherwise `seal` is zeros */
    struct erofs_seal seal;
    struct erofs_needs needs;
};

/* With pages of 4 KiB. */
static inline const char *erofs_oldest_linux(struct erofs_needs needs)
{
    return needs.encoded ? "6.15" : "5.15";
}

int erofs_super_read(struct device *device, struct erofs_found *found);

/* Zeroes what follows the sector in its block, which the kernel's checksum covers. No flush. */
int erofs_super_prepare(struct device *device);

/* Makes a written and flushed index visible. Does not flush. */
int erofs_super_write(struct device *device, const struct erofs_plan *plan,
                      struct erofs_volume volume, struct erofs_seal seal);

/* Hides the index, and flushes. Unless `index_blocks` is 0, a seal with that number stays. */
int erofs_super_withdraw(struct device *device, uint64_t index_blocks);

#endif
