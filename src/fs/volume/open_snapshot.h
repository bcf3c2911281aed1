/* Reading a snapshot. Its blocks never change, so this needs no word with a writer. */
#ifndef FS_VOLUME_OPEN_SNAPSHOT_H
#define FS_VOLUME_OPEN_SNAPSHOT_H

#include "device/device.h"
#include "fs/blocks/catalog.h"

/* Says that there is no snapshot of that name. Gives -ENOENT. */
int snapshot_refuse_name(const char *name, struct buddyfs_error *error);

/* As volume_open_device(), but it leaves the volume unlocked. */
int snapshot_open_device(const char *path, const struct buddyfs_options *options,
                         struct device **device, struct buddyfs_error *error);

/* Adds the snapshots on such a device to an empty list. */
int snapshots_list_on(struct device *device, snapshot_list *list, struct buddyfs_error *error);

/*
 * As volume_open() for reading, but gives a handle on that snapshot, and keeps it from being
 * deleted until the device is closed. `found` may be NULL. -ENOENT, -EBUSY.
 */
int snapshot_open_on(struct device *device, const char *name, const struct buddyfs_options *options,
                     struct snapshot *found, struct buddyfs **opened, struct buddyfs_error *error);

/* As buddyfs_reopen() for a handle on a snapshot, but the copy does not own the device. */
int snapshot_reopen(const struct buddyfs *fs, struct buddyfs **copy, struct buddyfs_error *error);

/* A further handle on the volume of `fs`, as fs_open_root() gives. It takes no lock. */
int snapshot_open_root(struct buddyfs *fs, const struct snapshot *snapshot, struct buddyfs **root);

#endif
