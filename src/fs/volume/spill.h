/* The state of a volume that is being built. */
#ifndef FS_VOLUME_SPILL_H
#define FS_VOLUME_SPILL_H

#include "device/device.h"

/*
 * Passes on what lies before `limit`, and keeps or drops the rest. That lets a build which has
 * outgrown its size go on, to learn how much it needs.
 */
struct spill {
    struct device device;
    struct device *target;
    struct device *overflow; /* NULL to drop */
    uint64_t limit;
};

struct build_state {
    struct device *target;
    uint64_t size; /* as given; 0 to follow the content */
    bool derive_uuid;
    unsigned dictionaries; /* that have been stored */
    struct spill nodes, data;
    struct twins *twins; /* if identical files are stored once */
};

int build_state_create(struct device *target, uint64_t limit, struct build_state **build);
void build_state_destroy(struct build_state *build);

#endif
