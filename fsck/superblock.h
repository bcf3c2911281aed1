/* Choosing the superblock to go by, and finding the mirror wherever it is. */
#ifndef FSCK_SUPERBLOCK_H
#define FSCK_SUPERBLOCK_H

#include "check.h"

struct superblock {
    struct super super;
    bool faulty; /* the other copy is */
    enum fsck_problem problem;
};

/* Also extends the device's lock over the volume. Errors as super_read(). */
int superblock_find(struct device *device, const struct fsck_options *options,
                    struct superblock *found, struct buddyfs_error *error);

/* Puts the other copy's problem, if it has one, before the check's findings. */
void superblock_note(const struct superblock *found, struct check *check);

#endif
