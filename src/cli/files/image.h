/* An image that a verb has open, and the operations on whole paths that the programs share. */
#ifndef CLI_FILES_IMAGE_H
#define CLI_FILES_IMAGE_H

#include <buddyfs/buddyfs.h>

#include "cli/files/buffer.h"
#include "cli/options.h"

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

/* Makes a missing directory on the way along a path, and fills in `stat`. */
struct path_maker {
    int (*make)(void *arg, uint64_t dir, const char *name, struct buddyfs_stat *stat);
    void *arg;
};

/* A name in a directory. It is empty if the path ends in ".", ".." or the root, which `dir` is. */
struct path_end {
    uint64_t dir;
    char name[BUDDYFS_NAME_MAX + 1];
};

/*
 * Follows a path of any length from the directory `from` up to its last name, which need not exist.
 * Symbolic links stay inside the volume; one that leads nowhere gives -ENOLINK. `maker` may be
 * NULL.
 */
int path_follow(struct buddyfs *fs, uint64_t from, const char *path, const struct path_maker *maker,
                struct path_end *end);

/* As path_follow(), then looks the last name up without following it. */
int path_find(struct buddyfs *fs, uint64_t from, const char *path, struct buddyfs_stat *stat);

/* Finds a path from the root, and writes it without ".", ".." and links on the way. */
int path_spell(struct buddyfs *fs, const char *path, struct buffer *trail);

/* Removes a name, and all below it. */
int path_remove(struct buddyfs *fs, uint64_t dir, const char *name);

#endif
