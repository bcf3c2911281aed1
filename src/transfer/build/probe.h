/* Finds the reasons not to overwrite a target. Each returns 0 or, after an error line, 1. */
#ifndef TRANSFER_BUILD_PROBE_H
#define TRANSFER_BUILD_PROBE_H

#include <sys/stat.h>

#include "device/range.h"
#include "transfer/failure.h"

/* Refuses a range that holds a filesystem, a partition table or other data. */
int probe_content(const char *path, const struct stat *status, struct range range,
                  struct buffer *why);

/* Refuses a range of a file that a loop device shows, and so perhaps a mount of the kernel. */
int probe_loop_devices(const char *path, const struct stat *status, struct range range,
                       struct buffer *why);

#endif
