/* Where a workload's operations are carried out: a volume, or a directory of any filesystem. */
#ifndef FRAG_TARGET_H
#define FRAG_TARGET_H

#include "frag/content.h"
#include "frag/op.h"
#include "frag/scan.h"
#include "fs/volume/volume.h"

#define TARGET_FOLDER "aged.%u"
#define TARGET_FOLDER_SIZE 24
#define TARGET_LINK_FILL 'x' /* a symbolic link's target is this, repeated */

/*
 * A target works at the top if that is empty, and otherwise in a new folder there, so that it
 * never touches a file that it did not make.
 */
struct target {
    /* After -ENOSPC the same operation can be tried again. */
    int (*apply)(struct target *target, const struct op *op);
    /* Moves the top, which paths count from, to a directory in it or to "..". */
    int (*enter)(struct target *target, const char *name);
    int (*scan)(struct target *target, struct scan *scan);
    void (*close)(struct target *target);
    struct volume_counters (*count)(struct target *target); /* NULL for a directory */
    char folder[TARGET_FOLDER_SIZE];                        /* "" for the top */
};

/* A volume that stays its caller's. */
struct target_volume {
    struct buddyfs *fs;
    int (*reopen)(void *arg, struct buddyfs **fs); /* closes it first; leaves NULL if that fails */
    void *arg;
};

int target_open_volume(struct target_volume *volume, enum content_kind content,
                       struct target **target);

/* OP_REMOUNT only syncs here. */
int target_open_directory(const char *path, enum content_kind content, struct target **target);

#endif
