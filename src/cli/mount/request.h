/* A mount that a command puts its requests to; fs/volume/ioctl.h has them. */
#ifndef CLI_MOUNT_REQUEST_H
#define CLI_MOUNT_REQUEST_H

#include <buddyfs/buddyfs.h>

/*
 * Opens a directory in a BuddyFS mount, and gives the volume's size and its allocator's settings.
 * Returns a descriptor, or -1 after an error line.
 */
int cli_mounted_open(const char *path, struct buddyfs_info *volume);

/* Prints why a request to do `what` failed. Returns EXIT_FAILURE. */
int cli_mounted_error(const char *path, const char *what, int error);

#endif
