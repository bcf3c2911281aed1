/* Making part of a file refer to the blocks of another. */
#ifndef FS_FILE_SHARE_H
#define FS_FILE_SHARE_H

#include "fs/core/fs.h"

#include <errno.h>

struct file_place {
    uint64_t ino, offset;
};

/* The two ranges must not overlap. */
struct share {
    struct file_place from, to;
    uint64_t size;
    bool equal; /* the bytes are the same already, so no time changes, and a full volume will do */
};

/*
 * Deals with a first part of the range, in one transaction, and shortens `size` to that part: to 0
 * at the end of the source. Returns 0 when the target has the source's blocks or its hole there, or
 * -EOPNOTSUPP, with nothing changed, if that part can only be copied.
 */
int share_some(struct buddyfs *fs, struct share *share);

/* Whether that result leaves the part to be copied, because of its shape or for lack of room. */
static inline bool share_was_refused(const struct buddyfs *fs, int rc)
{
    return (rc == -EOPNOTSUPP || rc == -ENOSPC) && !fs->failure && !transaction_is_open(fs);
}

#endif
