/* Whether the kernel has a volume mounted as EROFS. It takes no lock, so we have to look. */
#ifndef DEVICE_KERNEL_MOUNT_H
#define DEVICE_KERNEL_MOUNT_H

#include <buddyfs/buddyfs.h>

/* -EBUSY, naming the mount, if the volume that starts at `offset` of this file or device is. */
int kernel_mount_refuse(int fd, uint64_t offset, struct buddyfs_error *error);

#endif
