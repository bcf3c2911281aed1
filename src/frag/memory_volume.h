/* A new volume in memory, for workloads and for the fresh copy of a tree. */
#ifndef FRAG_MEMORY_VOLUME_H
#define FRAG_MEMORY_VOLUME_H

#include "frag/target.h"

struct memory_volume {
    /* The caller sets these, and zeroes the rest. */
    struct buddyfs_options options;
    bool dedup;

    struct device *device;
    struct target_volume volume;
};

/* It must stay where it is while it is open. */
int memory_volume_open(struct memory_volume *memory, const struct buddyfs_format *format,
                       struct buddyfs_error *why);

/* Allowed after a failure. */
void memory_volume_close(struct memory_volume *memory);

#endif
