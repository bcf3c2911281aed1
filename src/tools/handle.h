/*
 * libbuddyfs exports only its public calls, so libbuddyfs-tools has its own copy of the code below
 * them. Neither has global state, so the copy can work on the other's handles if it is the same
 * code.
 */
#ifndef TOOLS_HANDLE_H
#define TOOLS_HANDLE_H

#include "base/error.h"

#include <buddyfs/version.h>

#include <errno.h>
#include <string.h>

/* Comes before any use of a handle. */
static inline int handle_check_version(struct buddyfs_error *error)
{
    if (strcmp(buddyfs_version(), BUDDYFS_VERSION) == 0)
        return 0;
    return error_set(error, -ELIBBAD, "libbuddyfs is %s, but libbuddyfs-tools is " BUDDYFS_VERSION,
                     buddyfs_version());
}

/* For a call that makes its own atomic change. */
static inline int handle_open_writer(const char *path, struct buddyfs_options options,
                                     struct buddyfs **fs, struct buddyfs_error *error)
{
    options.writable = true;
    options.flags &= ~(uint64_t)BUDDYFS_OPEN_ATOMIC;
    int rc = handle_check_version(error);
    return rc < 0 ? rc : buddyfs_open(path, &options, fs, error);
}

#endif
