/* Operations on whole paths inside a volume. Errors are the library's. */
#ifndef TRANSFER_VOLUME_PATH_H
#define TRANSFER_VOLUME_PATH_H

#include <buddyfs/buddyfs.h>

#include "transfer/buffer.h"

/* Makes a missing directory on the way along a path, and fills in `stat`. */
struct path_maker {
    int (*make)(void *arg, uint64_t dir, const char *name, struct buddyfs_stat *stat);
    void *arg;
    bool behind_links; /* also make what a link leads to */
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

/* Chooses the entries that a removal spares. */
struct path_keeper {
    bool (*keeps)(const void *arg, uint64_t dir, const struct buddyfs_entry *entry);
    const void *arg;
};

/* Removes a name and all below it, or for a NULL name all below `dir`. `keeper` may be NULL. */
int path_remove(struct buddyfs *fs, uint64_t dir, const char *name,
                const struct path_keeper *keeper);

#endif
