/* Making a volume with content, and putting it in its place. */
#ifndef TRANSFER_BUILD_BUILD_H
#define TRANSFER_BUILD_BUILD_H

#include "transfer/buffer.h"
#include "transfer/host/temp_file.h"

#include <buddyfs/tools.h>

/* buddyfs_build(), with a message of any length, and a hook for a program that handles signals. */
int build_image(const char *path, const struct buddyfs_build *build,
                const struct buddyfs_monitor *monitor, temp_file_hook *hook,
                struct buddyfs_build_result *result, struct buffer *why);

#endif
