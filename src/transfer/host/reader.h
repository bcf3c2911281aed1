/* A file or a tree of the host, as a source. */
#ifndef TRANSFER_HOST_READER_H
#define TRANSFER_HOST_READER_H

#include <sys/stat.h>

#include "transfer/source.h"

#define HOST_HIDDEN 2

/* The source keeps a pointer to this. */
struct host_reader_options {
    bool follow;                     /* the root may be a symbolic link to what is meant */
    bool one_file_system;            /* directories of other filesystems are left empty */
    bool no_links;                   /* each name is a file of its own */
    struct stat hidden[HOST_HIDDEN]; /* files to leave out, by device and inode */
};

/* `at` is where the tree is going, for the patterns, or NULL. NULL if memory ran out. Any other
 * failure comes with the first source_next(). */
struct source *host_reader_open(const char *path, const char *at,
                                const struct host_reader_options *options);

/* Leaves out what the patterns match; see struct walk. The source keeps the pointer. */
void host_reader_exclude(struct source *source, const char *const *patterns);

#endif
