/* Where a workload's operations are carried out: a volume, or a directory of any filesystem. */
#ifndef FRAG_TARGET_H
#define FRAG_TARGET_H

#include "frag/scan.h"
#include "frag/trace.h"
#include "fs/volume/volume.h"

#define TARGET_FOLDER "aged.%u"
#define TARGET_FOLDER_SIZE 24
#define TARGET_CHUNK ((size_t)1 << 20) /* bytes of a single write */

/*
 * A target works at the top if that is empty, and otherwise in a new folder there, so that it
 * never touches a file that it did not make.
 */
struct target {
    /* After -ENOSPC the same operation can be tried again. */
    int (*apply)(struct target *target, const struct op *op);
    int (*scan)(struct target *target, struct scan *scan);
    void (*close)(struct target *target);
    struct buddyfs *fs;              /* NULL for a directory */
    char folder[TARGET_FOLDER_SIZE]; /* "" for the top */
};

/* The volume stays the caller's. Files are filled with zeros. */
int target_open_volume(struct buddyfs *fs, struct target **target);

/* Files are filled with noise, which no filesystem can compress. */
int target_open_directory(const char *path, struct target **target);

#endif
