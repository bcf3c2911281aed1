/* Makes a mounted image the root directory. */
#ifndef CLI_RUN_ROOT_H
#define CLI_RUN_ROOT_H

#include "cli/run/binds.h"

/* A directory to mount the image on until then. It hides none of `needed`, which ends with NULL. */
const char *root_mount_point(char *const *needed);

/*
 * Moves this process into the image at `directory`, with the host's /proc, /dev and /sys, its
 * resolver if wanted, and then these binds. It must have a mount namespace of its own. Returns 0,
 * or EXIT_FAILURE after an error line.
 */
int root_enter(const char *directory, const bind_list *binds, bool resolver);

#endif
