/*
 * Carrying out a stream's records, within an atomic change. Files come before their names and
 * outlast them, so the volume is whole again only once none is nameless. No record is trusted.
 */
#ifndef FS_VERSIONS_APPLY_H
#define FS_VERSIONS_APPLY_H

#include "fs/core/fs.h"
#include "fs/versions/stream.h"

struct applier {
    struct buddyfs *fs;   /* `verbatim` */
    struct buddyfs *base; /* that snapshot, or NULL */
    /* By inode. Each keeps its last link, so that nothing takes it for an orphan. */
    struct table nameless;
};

int apply_record(struct applier *applier, const struct record *record);

#endif
