/*
 * Where the volume goes, and how it gets there:
 *
 *   a whole file        is built as a temporary file, which is renamed
 *   part of a file      is built in a scratch file, which is copied; so is a file that cannot be
 *                       replaced, such as a bind mount
 *   a block device      is written in place
 *   a caller's device   is written in place if the size is known, and else as part of a file is
 */
#ifndef TRANSFER_BUILD_TARGET_H
#define TRANSFER_BUILD_TARGET_H

#include "device/device.h"
#include "transfer/failure.h"
#include "transfer/host/temp_file.h"
#include <buddyfs/tools.h>
#include <sys/stat.h>

struct target {
    /* The caller sets these, and zeroes the rest. */
    const char *path; /* NULL for a caller's device */
    const struct buddyfs_build *build;
    const struct buddyfs_monitor *monitor;
    struct buffer *why; /* takes the text of every failure */

    struct device *lock; /* NULL if there is no such file yet */
    bool is_shared;      /* the lock still lets readers in */
    struct stat status;
    uint64_t size; /* of the volume; 0 to size it to its content */
};

/* What a volume is being written to. */
struct workpiece {
    struct device *device;
    struct temp_file temp; /* not open for a block device */
    bool is_supplied;      /* the device is the target's own */
};

/* Locks the target, and refuses one that should not be overwritten. Changes nothing. */
int target_open(struct target *target);

void target_close(struct target *target);

/* A `scratch` workpiece is only ever read back, and is not for target_finish(). */
int target_begin(struct target *target, bool scratch, struct workpiece *work);

/* Puts a finished volume of `size` bytes in its place. */
int target_finish(struct target *target, struct workpiece *work, uint64_t size);

void workpiece_close(struct workpiece *work);

#endif
