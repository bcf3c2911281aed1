/* Writing to a volume that is only read, with the changes thrown away at the end. */
#ifndef FS_VOLUME_SCRATCH_H
#define FS_VOLUME_SCRATCH_H

#include "device/device.h"

/*
 * Opens the volume on `image`, or its `snapshot` unless that is NULL, with a handle that writes.
 * The changes go to the empty device `store`, and may outgrow the volume. Both devices stay the
 * caller's. volume_abandon() ends it.
 */
int scratch_open(struct device *image, const char *snapshot, struct device *store,
                 const struct buddyfs_options *options, struct buddyfs **opened,
                 struct buddyfs_error *error);

#endif
