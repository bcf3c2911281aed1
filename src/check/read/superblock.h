/* Choosing the superblock to go by: the first, the mirror wherever it is, or a backup. */
#ifndef CHECK_READ_SUPERBLOCK_H
#define CHECK_READ_SUPERBLOCK_H

#include "check/findings/check.h"
#include "journal/journal.h"

#include <errno.h>

struct superblock {
    struct super super;
    bool faulty; /* the other copy is, or both are */
    enum fsck_problem problem;
    struct journal *journal; /* that a crash has left, or NULL */
    struct device *device;   /* to go on with: the journal's, if there is one */
};

/*
 * Also extends the device's lock over the volume. If the device is short, turns on the check of
 * content, which names the files that are hurt. Errors as super_read(). The caller destroys the
 * journal, after an error too.
 */
int superblock_find(struct device *device, struct fsck_options *options, struct superblock *found,
                    struct buddyfs_error *error);

/* Puts the problems of the image and the superblocks before the check's findings. */
void superblock_note(const struct superblock *found, struct check *check);

/* Gives a short device the volume's size. */
int superblock_extend(const struct superblock *found, struct buddyfs_error *error);

/* A quota, or a limit on the size of a file, stops a repair just as a full disk does. */
static inline bool lacks_room(int rc)
{
    return rc == -ENOSPC || rc == -EDQUOT || rc == -EFBIG;
}

#endif
