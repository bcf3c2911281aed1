/* Moving files and nodes out of some blocks. The volume's locks are held for both of these. */
#ifndef FS_WHOLE_VACATE_H
#define FS_WHOLE_VACATE_H

#include "fs/core/fs.h"

/* The lists are united, and may be empty. */
struct vacancy {
    const struct geometry *geometry; /* all beyond its managed blocks is emptied */
    struct runs emptied;             /* and so are these */
    struct runs shunned;             /* nothing moves into these */
    const struct buddyfs_monitor *monitor;
};

/*
 * Detaches the volume, moves, and commits. It stays detached, with its space in the vacancy's
 * geometry. After -ENOSPC or -ECANCELED it is attached again, and what has been moved is as good
 * where it is.
 */
int vacate(struct buddyfs *fs, const struct vacancy *vacancy);

/* Attaches the volume again, in its own geometry. */
int vacate_end(struct buddyfs *fs);

#endif
