/* Visits a volume's tree as tar or grep -r would: depth first, in the order of each directory. */
#ifndef FS_TOUR_H
#define FS_TOUR_H

#include "disk/table.h"

#include <buddyfs/buddyfs.h>

/* A result that is not 0 ends the tour. Visitors may use the volume. */
struct tour_visitor {
    /* An inode with several names comes once. A directory is followed by its entries. */
    int (*visit)(void *arg, const char *name, const struct buddyfs_stat *stat);
    /* After the last entry of a directory other than the root. May be NULL. */
    void (*leave)(void *arg);
    /* An entry is damaged, or with the name "", part of the directory. The tour goes on. */
    int (*damaged)(void *arg, const char *name);
    void *arg;
};

/* Entries that vanish meanwhile are left out. */
int tour_volume(struct buddyfs *fs, const struct tour_visitor *visitor);

/* Notes an inode number in a table. Returns 1 if it is new there, 0 if not, or -ENOMEM. */
int tour_meet(struct table *seen, uint64_t ino);

#endif
