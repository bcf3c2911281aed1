/* Finds BuddyFS mounts without asking their servers, which may be dead or another user's. */
#ifndef CLI_MOUNT_TABLE_H
#define CLI_MOUNT_TABLE_H

#include <limits.h>
#include <sys/types.h>

#include "device/device.h"

#define MOUNT_SUBTYPE "buddyfs"
#define MOUNT_TYPE "fuse." MOUNT_SUBTYPE

struct mount_entry {
    char source[SOURCE_MAX], directory[PATH_MAX];
    uid_t owner;
    dev_t device;
    bool found_by_image, writable;
};

/*
 * Finds the mount on the directory `path`, or else the latest mount of the image `path`.
 * -EINVAL (there is none), -EMEDIUMTYPE (another filesystem is on top), and errors of open(2).
 */
int mounts_find(const char *path, struct mount_entry *entry);

/* The same for the volume at `offset` of an image. */
int mounts_find_at(const char *path, uint64_t offset, struct mount_entry *entry);

/* How many mounts of that filesystem this process has. */
unsigned mounts_count(dev_t device);

/* The device number of the filesystem that holds `path`. */
int mounts_device(const char *path, dev_t *device);

/* Enters the mount namespace of a file like /proc/1/ns/mnt, unless that is NULL. Prints errors. */
int mounts_enter(const char *namespace);

#endif
