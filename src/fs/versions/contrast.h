/* How two versions of one file really differ. It goes by bytes, not by how they are stored. */
#ifndef FS_VERSIONS_CONTRAST_H
#define FS_VERSIONS_CONTRAST_H

#include "fs/versions/changes.h"

#define PIECE_SIZE 4096
#define PIECES_MAX CHUNK_MAX /* bytes in a row that are visited at once */

enum aspect {
    ASPECT_CONTENT = 1 << 0, /* also a link's target, and a device's numbers */
    ASPECT_MODE = 1 << 1,
    ASPECT_OWNER = 1 << 2,
    ASPECT_GROUP = 1 << 3,
    ASPECT_MTIME = 1 << 4,
    ASPECT_LINKS = 1 << 5, /* of what is no directory */
    ASPECT_XATTRS = 1 << 6,
};

#define ASPECT_COUNT 7

/* The aspects in which two files of one type differ, or an error. The other times do not count. */
int contrast_aspects(struct versions *versions, const struct file_change *file);

/* The same for two files of which nothing is known, and which may be of two volumes. */
int contrast_strangers(struct versions *versions, uint64_t old_ino, uint64_t new_ino);

/* In both of the following, a visitor's result that is not 0 ends the work, and is its result. */

struct pieces {
    struct run bytes;
    const void *data;             /* NULL if they are zeros now */
    enum compression compression; /* with which the new version stores them */
};

/* Visits the pieces of a regular file that differ from the old one's, cut or padded to its size. */
int contrast_content(struct versions *versions, const struct file_change *file,
                     int (*visit)(void *arg, const struct pieces *pieces), void *arg);

/* Visits the attributes that are gone, with a `value` of NULL, and then those that differ. */
int contrast_xattrs(struct versions *versions, const struct file_change *file,
                    int (*visit)(void *arg, const char *name, const void *value, size_t size),
                    void *arg);

/* Reads a symbolic link's new target. 1 if it differs, or 0. */
int contrast_target(struct versions *versions, const struct file_change *file,
                    char target[BUDDYFS_SYMLINK_MAX + 1]);

#endif
