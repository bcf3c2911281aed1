/*
 * Turns a file that a volume has already into the one that a source gives, and writes only what
 * differs. Functions that return int give 0 or a negative errno value.
 */
#ifndef TRANSFER_VOLUME_UPDATE_H
#define TRANSFER_VOLUME_UPDATE_H

#include "base/table.h"
#include "fs/whole/build.h"
#include "transfer/volume/path.h"

/* The caller fills in the first four fields. */
struct update {
    struct buddyfs *fs;
    bool prunes;    /* below where the sources go, no name will be left but theirs */
    bool is_whole;  /* and one goes to the root */
    bool all_times; /* else a file whose mtime is the same keeps its other times */

    /* Private. */
    struct table claimed; /* inodes that stand for a file of the sources */
    uint8_t *present;     /* room for part of the content */
    struct path_end place;
    struct buddyfs_stat old, wanted; /* `wanted.ino` is 0 between files */
    uint64_t done;                   /* bytes that are right */
    bool is_changed;
};

/* Whether the file may have names that the source does not mean, whose content must stay. */
bool update_has_bystanders(const struct update *update, const struct buddyfs_stat *old);

/* Whether a file that is no directory can become the wanted one, and keep its inode. */
bool update_can_keep(struct update *update, const struct buddyfs_stat *old,
                     const struct buddyfs_stat *wanted, const char *target);

/* Notes that an inode stands for a file of the sources, so that no other file takes it. */
int update_claim(struct update *update, uint64_t ino);

/* Gives a file or a directory the wanted attributes, unless it has them. Sets wanted->ino. */
int update_attributes(struct update *update, const struct buddyfs_stat *old,
                      struct buddyfs_stat *wanted);

/* The same for a file that can be kept. Its content follows, in order, until update_end(). */
int update_begin(struct update *update, const struct path_end *place,
                 const struct buddyfs_stat *old, struct buddyfs_stat *wanted);

static inline bool update_is_under_way(const struct update *update)
{
    return update && update->wanted.ino;
}

int update_store(struct update *update, const struct build_piece *piece);

/* What no piece has given is zeros. Allowed between files too. */
int update_end(struct update *update);

void update_free(struct update *update);

#endif
