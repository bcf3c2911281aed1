/*
 * What the commands that edit an image share. Functions return 0 or a negative errno value, unless
 * they say that they print.
 */
#ifndef CLI_EDIT_EDIT_H
#define CLI_EDIT_EDIT_H

#include "cli/image/image.h"
#include "transfer/volume/path.h"

struct edit {
    struct image image;
    struct overrides overrides;
};

/* Reads SOURCE_DATE_EPOCH and opens the first operand for writing. Prints, as image_open() does. */
int edit_open(struct edit *edit, const struct cli *cli);

/* As path_follow() from the root, but an empty path is not found. */
int edit_locate(const struct edit *edit, const char *path, struct path_end *end);

/* Makes a file that belongs to --owner, or else to the owner of its directory. */
int edit_make(const struct edit *edit, uint64_t dir, const char *name,
              const struct buddyfs_new *what, struct buddyfs_stat *made);

/* As buddyfs_set(), with the edit's time as ctime. `fields` may be 0. */
int edit_set(const struct edit *edit, uint64_t ino, unsigned fields, struct buddyfs_stat stat);

/* Follows the replacing of a name of this file: if others are left, its ctime is the edit's. */
int edit_lost_name(const struct edit *edit, const struct buddyfs_stat *before);

struct edit_walk {
    bool follow;    /* a symbolic link that is named; those below it are never followed */
    bool glob;      /* the paths are patterns */
    bool recursive; /* directories come before what they hold */
    /* A positive result is a failure that the visitor has printed. */
    int (*visit)(void *arg, const char *path, const struct buddyfs_stat *stat);
    void *arg;
};

/* Visits the paths, up to a NULL. Goes on after a failure, prints it and returns EXIT_FAILURE. */
int edit_walk(const struct image *image, char **paths, const struct edit_walk *walk);

/* Whether the path ends in a slash, which only that of a directory may. */
bool path_demands_directory(const char *path);

/* Puts a name, or a relative path, after a directory's path. The caller frees the result. */
char *path_join(const char *directory, const char *name);

#endif
