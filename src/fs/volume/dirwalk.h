/* Visits a volume's tree as tar or grep -r would: depth first, in the order of each directory. */
#ifndef FS_VOLUME_DIRWALK_H
#define FS_VOLUME_DIRWALK_H

#include "base/table.h"

#include <buddyfs/buddyfs.h>

/* A result that is not 0 ends the walk. Visitors may use the volume. */
struct dirwalk_visitor {
    /* An inode with several names comes once. A directory is followed by its entries. */
    int (*visit)(void *arg, const char *name, const struct buddyfs_stat *stat);
    /* After the last entry of a directory other than the top. May be NULL. */
    void (*leave)(void *arg);
    /* An entry is damaged, or with the name "", part of the directory. The walk goes on. */
    int (*damaged)(void *arg, const char *name);
    void *arg;
    uint64_t top; /* the directory to start from; 0 for the root */
};

/* Entries that vanish meanwhile are left out. */
int dirwalk_volume(struct buddyfs *fs, const struct dirwalk_visitor *visitor);

/* Notes an inode number in a table. Returns 1 if it is new there, 0 if not, or -ENOMEM. */
int dirwalk_meet(struct table *seen, uint64_t ino);

#endif
