/* A file or a tree of the host, as a source. */
#ifndef CLI_FILES_HOST_H
#define CLI_FILES_HOST_H

#include <sys/stat.h>

#include "cli/files/source.h"

#define HOST_HIDDEN 2

/* The source keeps a pointer to this. */
struct host_options {
    bool follow;                     /* the root may be a symbolic link to what is meant */
    const char *const *excludes;     /* see struct walk */
    struct stat hidden[HOST_HIDDEN]; /* files to leave out, by device and inode */
};

/* Any failure comes with the first step. */
struct source *host_open(const char *path, const struct host_options *options);

#endif
