/* The attributes that users give the files that go into an image: owners, modes and times. */
#ifndef CLI_FILES_STAMP_H
#define CLI_FILES_STAMP_H

#include <buddyfs/buddyfs.h>

#include "cli/options.h"

struct stamp {
    bool reproducible; /* `now` is SOURCE_DATE_EPOCH */
    struct buddyfs_time now;
    bool has_owner;
    uint32_t uid, gid;
};

/* Sets the time, from the environment. This and the next do not return from a usage error. */
void stamp_start(struct stamp *stamp, const struct cli *cli);

/* Reads the option that cli_next() just returned, as UID:GID. */
void stamp_set_owner(struct stamp *stamp, const struct cli *cli);

/* Reads permissions in octal. */
bool mode_parse(const char *text, uint32_t *mode);

/* Reading or copying a file changes its other times, so a reproducible one keeps mtime alone. */
void stamp_apply(const struct stamp *stamp, struct buddyfs_stat *stat);

/* The attributes of a file that is made now. */
struct buddyfs_stat stamp_new(const struct stamp *stamp, uint32_t mode, uint32_t uid, uint32_t gid);

/* Takes back the present time that a change of its entries gave a directory, if reproducible. */
int stamp_changed(const struct stamp *stamp, struct buddyfs *fs, uint64_t dir);

#endif
