/* An image that a command has open, and the words for its errors. */
#ifndef CLI_IMAGE_H
#define CLI_IMAGE_H

#include <buddyfs/buddyfs.h>

#include "cli/options.h"
#include "transfer/buffer.h"

#define SET_ALL_TIMES \
    (BUDDYFS_SET_ATIME | BUDDYFS_SET_MTIME | BUDDYFS_SET_CTIME | BUDDYFS_SET_BTIME)
#define SET_ALL_ATTRIBUTES (BUDDYFS_SET_MODE | BUDDYFS_SET_UID | BUDDYFS_SET_GID | SET_ALL_TIMES)

struct image {
    const char *path;
    struct buddyfs *fs;
};

/* Opens the first operand. Like the next three, returns 0 or, after an error line, EXIT_FAILURE. */
int image_open(struct image *image, const struct cli *cli, struct buddyfs_options options);

/* Commits and closes. Returns `status` unless that fails. */
int image_close(struct image *image, int status);

/* Reports an error of the library at a path inside the image. */
int image_error(const struct image *image, const char *path, int error);

/* As buddyfs_resolve(). */
int image_find(const struct image *image, const char *path, bool follow, struct buddyfs_stat *stat);

/* The cause of an error of the library, and the way out. */
const char *image_strerror(int error);

#endif
