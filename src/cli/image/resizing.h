/* Resizing a volume within its file, partition or device, for a command or for a mount's server. */
#ifndef CLI_IMAGE_RESIZING_H
#define CLI_IMAGE_RESIZING_H

#include "fs/volume/ioctl.h"

/* Fills in the request's results, also if it fails. A volume that is mounted can only grow. */
void resizing_run(struct buddyfs *fs, bool is_mounted, const struct buddyfs_monitor *monitor,
                  struct ioctl_resize *request);

#endif
