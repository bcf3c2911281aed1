/* Where a volume's bytes live: part of a file or block device, memory, or a caller's device. */
#ifndef DEVICE_DEVICE_H
#define DEVICE_DEVICE_H

#include "base/arith.h"

#include <buddyfs/buddyfs.h>

#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/types.h>

#define SECTOR_SIZE 512 /* a device writes this much whole or not at all */
#define VOLUME_BYTES_MAX ((uint64_t)1 << 60)

#define DISCARD_GRAIN 4096
#define DISCARDED_TO_ZEROS 1

struct device;

/* Readers of snapshots lock their numbers, which count modulo this. */
#define GUARDS 65536

enum guard {
    GUARD_READ,
    GUARD_DELETE,
    GUARD_END,
};

/* What the filesystem that holds an image file has for it, in bytes. */
struct supply {
    uint64_t holes; /* in the file, which the host has yet to find room for */
    uint64_t spare; /* on the host; UINT64_MAX if there is no limit */
};

/* Each gives 0 or a negative errno value. Reads and flushes can run beside any other call. */
struct device_ops {
    int (*read)(struct device *device, uint64_t offset, void *data, size_t size);
    int (*write)(struct device *device, uint64_t offset, const void *data, size_t size);
    int (*flush)(struct device *device);
    /*
     * The volume that was `from` bytes long is to be `to` bytes long: make sure that they exist
     * and are ours, and give back what it has left if that is possible.
     */
    int (*resize)(struct device *device, uint64_t from, uint64_t to);
    void (*close)(struct device *device);
    /* Gives bytes up. DISCARDED_TO_ZEROS if they are sure to read as zeros now. May be NULL. */
    int (*discard)(struct device *device, uint64_t offset, uint64_t size);
    /* May be NULL, if there is no limit. */
    struct supply (*supply)(struct device *device);
    /* Locks or unlocks a snapshot. -EBUSY. May be NULL, if no other program can have the device. */
    int (*guard)(struct device *device, uint64_t number, enum guard how, struct buddyfs_error *why);
    /*
     * Takes the host's space for bytes that exist, so that writing them cannot fail. May be NULL.
     */
    int (*reserve)(struct device *device, uint64_t offset, uint64_t size);
    /* Whether all behind a volume of this size is free to take. NULL: if nothing is there. */
    bool (*is_open_ended)(struct device *device, uint64_t size);
};

/* The first member of every implementation's own structure. */
struct device {
    const struct device_ops *ops;
    uint64_t size;        /* bytes that exist, from the volume's start */
    uint64_t identity[3]; /* equal, and not zero, for two that were opened on the same bytes */
    atomic_uint sharers;  /* owners beside the first, each of whom closes it too */
};

static inline int device_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    return device->ops->read(device, offset, data, size);
}

static inline int device_write(struct device *device, uint64_t offset, const void *data,
                               size_t size)
{
    return device->ops->write(device, offset, data, size);
}

static inline int device_flush(struct device *device)
{
    return device->ops->flush(device);
}

static inline int device_resize(struct device *device, uint64_t from, uint64_t to)
{
    return device->ops->resize(device, from, to);
}

/* For whole grains. -EOPNOTSUPP if the device cannot. */
static inline int device_discard(struct device *device, uint64_t offset, uint64_t size)
{
    return device->ops->discard ? device->ops->discard(device, offset, size) : -EOPNOTSUPP;
}

static inline struct supply device_supply(struct device *device)
{
    return device->ops->supply ? device->ops->supply(device) : (struct supply){0, UINT64_MAX};
}

/* How much of a sparse image its host could still store. */
static inline uint64_t device_spare(struct device *device)
{
    struct supply supply = device_supply(device);
    return supply.holes ? supply.spare : UINT64_MAX;
}

static inline int device_reserve(struct device *device, uint64_t offset, uint64_t size)
{
    return device->ops->reserve ? device->ops->reserve(device, offset, size) : 0;
}

static inline bool device_is_open_ended(struct device *device, uint64_t size)
{
    return device->ops->is_open_ended ? device->ops->is_open_ended(device, size)
                                      : device->size <= size;
}

static inline int device_guard(struct device *device, uint64_t number, enum guard how,
                               struct buddyfs_error *why)
{
    return device->ops->guard ? device->ops->guard(device, number, how, why) : 0;
}

static inline struct run discardable_part(struct run bytes)
{
    uint64_t start = align_up(bytes.start, DISCARD_GRAIN);
    return (struct run){start, excess(align_down(run_end(bytes), DISCARD_GRAIN), start)};
}

/* Copies bytes within a device, all through memory at once. */
int device_copy(struct device *device, uint64_t from, uint64_t to, size_t size);

/* As device_resize() to a larger size, with a message. */
int device_claim(struct device *device, uint64_t from, uint64_t to, struct buddyfs_error *error);

static inline bool device_is_same(const struct device *a, const struct device *b)
{
    return a == b || ((a->identity[0] || a->identity[1]) &&
                      memcmp(a->identity, b->identity, sizeof a->identity) == 0);
}

static inline void device_close(struct device *device)
{
    if (device && device->sharers-- == 0)
        device->ops->close(device);
}

enum device_access {
    DEVICE_READ,
    DEVICE_WRITE,
    DEVICE_CREATE, /* write, and make the file if there is none */

    DEVICE_READ_BESIDE, /* a snapshot, and leave the volume to whoever writes it */

    /* These are added to one of those. */
    DEVICE_NOLOCK = 1 << 4, /* go on if the host has no locks */
    DEVICE_ALONE = 1 << 5,  /* keep the readers of snapshots out too */
};

static inline enum device_access device_access_with(enum device_access access, bool nolock)
{
    return nolock ? access | DEVICE_NOLOCK : access;
}

/*
 * Opens a file or block device from `offset` on, and locks the first sector there; the lock grows
 * with device_resize(). Waits for a server that is shutting down, and else gives -EBUSY.
 */
int device_open_file(const char *path, uint64_t offset, enum device_access access,
                     struct device **device, struct buddyfs_error *error);

/* The same, but while the image is in use it tries again for up to `wait_ms`. */
int device_await_file(const char *path, uint64_t offset, enum device_access access,
                      uint64_t wait_ms, struct device **device, struct buddyfs_error *error);

/* What a server tells those who find its image locked. */
enum device_role {
    DEVICE_SERVING, /* from before the mount: refuse if it is mounted, else wait a little */
    DEVICE_CLOSING, /* from the unmount on: wait for as long as it takes */
};

/* For devices from device_open_file() only, as are the next two. */
int device_announce(struct device *device, enum device_role role);

#define SOURCE_MAX (PATH_MAX + 32 + BUDDYFS_NAME_MAX)

/*
 * Finds the server that has this volume mounted for writing, in whatever namespace, and the mount's
 * directory there. False if there is none, or it is another user's.
 */
bool device_find_server(const char *path, uint64_t offset, pid_t *pid, char directory[PATH_MAX]);

/* How the mount table names the volume at `offset` of an absolute path. -ENAMETOOLONG. */
int device_spell_source(const char *path, uint64_t offset, char *source, size_t size);

/* The source that a server must give its mount, so that others can tell that it is mounted. */
int device_mount_source(struct device *device, char *source, size_t size);

int device_descriptor(struct device *device);

/* Puts a caller's device behind ours. */
int device_open_supplied(const struct buddyfs_device *given, uint64_t offset, bool writable,
                         struct device **device, struct buddyfs_error *error);

/*
 * Shows as much of `lower` as `upper` is long, and never writes to it: changes go to `upper`, which
 * must read as zeros, and last until the overlay is closed. `lower` must stay open so long.
 */
int device_open_overlay(struct device *lower, struct device *upper, struct device **device);

/* Sparse memory that reads as zeros until written. */
int device_open_memory(uint64_t size, struct device **device);

#endif
