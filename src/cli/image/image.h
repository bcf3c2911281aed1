/* An image that a command has open, and the words for its errors. */
#ifndef CLI_IMAGE_IMAGE_H
#define CLI_IMAGE_IMAGE_H

#include <buddyfs/buddyfs.h>

#include "base/error.h"
#include "cli/args/options.h"
#include "cli/image/transfer.h"
#include "cli/process/memory.h"

struct image {
    const char *path;
    struct buddyfs *fs;
};

/* These return 0 or, after an error line, EXIT_FAILURE. */

/* Opens the first operand, or its snapshot if --snapshot names one. */
int image_open(struct image *image, const struct cli *cli, struct buddyfs_options options);

/* The same for another image. */
int image_open_at(struct image *image, const char *path, const struct cli *cli,
                  struct buddyfs_options options);

/* The same for reading: that snapshot, or the present files if it is NULL. */
int image_open_version(struct image *image, const struct cli *cli, const char *path,
                       const char *snapshot);

/* Commits and closes. Returns `status` unless that fails. */
int image_close(struct image *image, int status);

/* Reports an error of the library at a path inside the image. */
int image_error(const struct image *image, const char *path, int error);

/* As buddyfs_resolve(). */
int image_find(const struct image *image, const char *path, bool follow, struct buddyfs_stat *stat);

#endif
