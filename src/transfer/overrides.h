/* The attributes that users give the files that go into an image: owners, modes and times. */
#ifndef TRANSFER_OVERRIDES_H
#define TRANSFER_OVERRIDES_H

#include "transfer/xattrs.h"

#define SET_ALL_TIMES \
    (BUDDYFS_SET_ATIME | BUDDYFS_SET_MTIME | BUDDYFS_SET_CTIME | BUDDYFS_SET_BTIME)
#define SET_ALL_ATTRIBUTES (BUDDYFS_SET_MODE | BUDDYFS_SET_UID | BUDDYFS_SET_GID | SET_ALL_TIMES)

struct overrides {
    bool reproducible; /* `now` is SOURCE_DATE_EPOCH */
    struct buddyfs_time now;
    bool has_owner;
    uint32_t uid, gid;
};

/* Reads permissions in octal. */
bool mode_parse(const char *text, uint32_t *mode);

/* Reading or copying a file changes its other times, so a reproducible one keeps mtime alone. */
void overrides_apply(const struct overrides *overrides, struct buddyfs_stat *stat);

/* Sets an attribute. With a new owner, capabilities lose their tie to a user namespace. */
int overrides_set_xattr(const struct overrides *overrides, struct buddyfs *fs, uint64_t ino,
                        struct xattr xattr);

/* The attributes of a file that is made now. */
struct buddyfs_stat overrides_new(const struct overrides *overrides, uint32_t mode, uint32_t uid,
                                  uint32_t gid);

/* Takes back the present time that a change of its entries gave a directory, if reproducible. */
int overrides_changed(const struct overrides *overrides, struct buddyfs *fs, uint64_t dir);

#endif
