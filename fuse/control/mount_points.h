/*
 * Names that exist only to be mounted on. So `buddyfs run` needs no place in the image for /proc or
 * a bind, and leaves no trace of them, even in a crash. A mount covers each at once, so the kernel
 * asks nothing about it but its attributes.
 */
#ifndef FUSE_CONTROL_MOUNT_POINTS_H
#define FUSE_CONTROL_MOUNT_POINTS_H

#include <fuse_lowlevel.h>
#include <stdatomic.h>

#include "format/format.h"
#include "fs/volume/ioctl.h"

struct mount_point {
    struct mount_point *next;
    fuse_ino_t dir, ino;
    struct ioctl_mount_point is;
};

/* It only grows, so lookups need no lock. */
struct mount_points {
    _Atomic(struct mount_point *) first;
};

static inline bool is_mount_point(fuse_ino_t ino)
{
    return ino >= NUMBER_LIMIT;
}

int mount_points_add(fuse_req_t req, fuse_ino_t dir, const struct ioctl_mount_point *wanted);

/* Answers a lookup if the name is one of them. */
bool mount_points_answer(fuse_req_t req, fuse_ino_t dir, const char *name);

void mount_points_end(struct mount_points *points);

#endif
