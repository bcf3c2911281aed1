/*
 * `-o remount`: changes the kernel's flags of a mount that exists, such as ro or noexec. Its server
 * goes on with the options that it has.
 */
#ifndef FUSE_MOUNT_REMOUNT_H
#define FUSE_MOUNT_REMOUNT_H

#include "mount/settings.h"

/* Returns the exit status. */
int remount(const struct settings *settings);

/* Sets that flag on a new mount, for a libfuse that cannot. Prints its errors too. */
int remount_nosymfollow(const struct settings *settings, const char *directory);

#endif
