/* The ways to close a volume that leave the kernel's view current. */
#ifndef FS_WHOLE_CLOSE_H
#define FS_WHOLE_CLOSE_H

#include "device/device.h"

/*
 * As buddyfs_close(). If every change is durable but the view could not be renewed, `view` says
 * why; otherwise its message is empty. That alone is no failure, unless a write has failed.
 */
int volume_close(struct buddyfs *fs, struct buddyfs_error *view);

/* Opens the volume for writing and closes it again, which renews the view. */
int volume_restore_view(struct device *device, struct buddyfs_error *view);

#endif
