/* One writer or many readers of a byte range of an image, across processes. */
#ifndef DEVICE_LOCK_H
#define DEVICE_LOCK_H

#include "device/device.h"

/* Where a volume starts. */
struct lock_place {
    int fd;
    uint64_t offset;
};

struct lock {
    struct lock_place own;
    struct lock_place backing; /* in the file behind a loop device; else its `fd` is -1 */
    bool exclusive;
    bool optional; /* a host without locks is no error */
};

/* Locks nothing yet. `own` is open at `path`, and its descriptor stays the caller's. */
struct lock lock_prepare(const char *path, struct lock_place own, bool exclusive, bool optional);

/* Lets go of the backing file. The rest of the lock ends when its descriptor closes. */
void lock_end(const struct lock *lock);

/*
 * Locks the volume's first `length` bytes, waiting only for a server that is shutting down. -EBUSY.
 */
int lock_acquire(const struct lock *lock, uint64_t length, struct buddyfs_error *error);

/* As device_guard(), for a range of numbers. */
int lock_guard(const struct lock *lock, struct run numbers, enum guard how,
               struct buddyfs_error *why);

/* Shows a role to those who run into the lock. */
int lock_announce(const struct lock *lock, enum device_role role);

/* As device_mount_source(). */
int lock_mount_source(struct lock_place place, char *source, size_t size);

#endif
