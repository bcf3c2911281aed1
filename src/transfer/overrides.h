/* The attributes that users give the files that go into an image: owners, modes and times. */
#ifndef TRANSFER_OVERRIDES_H
#define TRANSFER_OVERRIDES_H

#include <buddyfs/buddyfs.h>

#include "cli/options.h"

struct overrides {
    bool reproducible; /* `now` is SOURCE_DATE_EPOCH */
    struct buddyfs_time now;
    bool has_owner;
    uint32_t uid, gid;
};

/* Sets the time, from the environment. This and the next do not return from a usage error. */
void overrides_start(struct overrides *overrides, const struct cli *cli);

/* Reads the option that cli_next() just returned, as UID:GID. */
void overrides_set_owner(struct overrides *overrides, const struct cli *cli);

/* Reads permissions in octal. */
bool mode_parse(const char *text, uint32_t *mode);

/* Reading or copying a file changes its other times, so a reproducible one keeps mtime alone. */
void overrides_apply(const struct overrides *overrides, struct buddyfs_stat *stat);

/* The attributes of a file that is made now. */
struct buddyfs_stat overrides_new(const struct overrides *overrides, uint32_t mode, uint32_t uid,
                                  uint32_t gid);

/* Takes back the present time that a change of its entries gave a directory, if reproducible. */
int overrides_changed(const struct overrides *overrides, struct buddyfs *fs, uint64_t dir);

#endif
