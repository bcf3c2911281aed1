/* One writer or many readers of a byte range of an image, across processes. */
#ifndef DISK_LOCK_H
#define DISK_LOCK_H

#include "disk/device.h"

/* Locks a range until `fd` closes, waiting only for a server that is shutting down. -EBUSY. */
int lock_acquire(int fd, uint64_t offset, uint64_t length, bool exclusive,
                 struct buddyfs_error *error);

/* Shows a role to those who run into the lock that starts at `offset`. */
int lock_announce(int fd, uint64_t offset, enum device_role role);

int lock_mount_source(int fd, uint64_t offset, char *source, size_t size);

#endif
