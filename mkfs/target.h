/*
 * Where the volume goes, and how it gets there:
 *
 *   a whole file        is built as a temporary file, which is renamed
 *   part of a file      is built in a scratch file, which is copied; so is a file that cannot be
 *                       replaced, such as a bind mount
 *   a block device      is written in place
 *
 * Functions that return int give 0 or, after an error line, EXIT_FAILURE.
 */
#ifndef MKFS_TARGET_H
#define MKFS_TARGET_H

#include <sys/stat.h>

#include "cli/output/temp_file.h"
#include "request.h"

struct target {
    const struct request *request;
    struct device *lock; /* NULL if there is no such file yet */
    bool is_shared;      /* the lock still lets readers in */
    struct stat status;
    uint64_t size; /* of the volume; 0 to size it to its content */
};

/* What a volume is being written to. */
struct workpiece {
    struct device *device;
    struct temp_file temp; /* not open for a block device */
};

/* Locks the target, and refuses one that should not be overwritten. Changes nothing. */
int target_open(struct target *target, const struct request *request);

void target_close(struct target *target);

/* A `scratch` workpiece is only ever read back, and is not for target_finish(). */
int target_begin(struct target *target, bool scratch, struct workpiece *work);

/* Puts a finished volume of `size` bytes in its place. */
int target_finish(struct target *target, struct workpiece *work, uint64_t size);

void workpiece_close(struct workpiece *work);

#endif
