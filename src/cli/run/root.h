/* Makes a mounted image the root directory. */
#ifndef CLI_RUN_ROOT_H
#define CLI_RUN_ROOT_H

/* A directory to mount the image on until then, and which its server does not need. */
const char *root_mount_point(void);

/*
 * Moves this process, and no other, into the image at `directory`, with the host's /proc and /dev.
 * Returns 0, or EXIT_FAILURE after an error line about `image`.
 */
int root_enter(const char *image, const char *directory);

#endif
