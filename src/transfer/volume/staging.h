/*
 * Copies files into a live volume, all or nothing. They gather in a hidden directory, and are
 * renamed into place once the last is whole. An atomic change would have to read the whole tree
 * first, however little is copied. Functions that return int give 0 or a negative errno value.
 */
#ifndef TRANSFER_VOLUME_STAGING_H
#define TRANSFER_VOLUME_STAGING_H

#include "base/array.h"
#include "transfer/overrides.h"
#include "transfer/source.h"
#include "transfer/volume/path.h"

struct staging_level;
struct staging_move;

/* The caller fills in the first three fields, and may change the name of `place` between trees. */
struct staging {
    struct buddyfs *fs;
    const struct overrides *overrides;
    struct path_end place; /* of the copy; with no name, it merges into that directory */

    /* Private. */
    char name[48];
    uint64_t dir, file;
    ARRAY(struct staging_level) levels;
    ARRAY(struct staging_move) moves;
};

int staging_begin(struct staging *staging);

/*
 * Takes an entry of a tree. A later tree is laid over the earlier ones. -EISDIR or -ENOTDIR if what
 * it would replace is of the other kind, and -EEXIST if it is a tree's root and no directory.
 */
int staging_add(struct staging *staging, const struct file_entry *entry);

/* Writes part of the last entry. Zeros become holes. */
int staging_write(struct staging *staging, uint64_t offset, const void *data, size_t size);

/* Gives an entry its attributes, once it has all its content or all its own entries. */
int staging_seal(struct staging *staging, const struct file_entry *entry);

/* Moves it all into place. Directories that exist there keep their attributes and other entries. */
int staging_publish(struct staging *staging);

/* Removes the hidden directory with what is left in it, and frees all memory. */
int staging_end(struct staging *staging);

#endif
