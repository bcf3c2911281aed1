/* A mount that a command puts its requests to; fs/volume/ioctl.h has them. */
#ifndef CLI_MOUNT_REQUEST_H
#define CLI_MOUNT_REQUEST_H

#include "cli/args/options.h"
#include "cli/mount/table.h"
#include "fs/volume/container.h"

/*
 * `path` if it is a directory, or a way to where that image is mounted for writing; else NULL. To
 * reach a mount in another namespace, this process may join its user namespace for good.
 */
const char *cli_mounted_place(const struct cli *cli, const char *path, struct mount_entry *mount);

/*
 * Opens a directory in a BuddyFS mount, and gives the volume's size and its allocator's settings.
 * Returns a descriptor, or -1 after an error line.
 */
int cli_mounted_open(const char *path, struct buddyfs_info *volume);

/* As container_load(). */
int cli_mounted_container(int directory, struct container *container);

/* Prints why a request to do `what` failed. Returns EXIT_FAILURE. */
int cli_mounted_error(const char *path, const char *what, int error);

/* Ordinary users unmount through libfuse's setuid program. Returns an exit status. */
int cli_fusermount_detach(char *directory, bool lazy);

#endif
