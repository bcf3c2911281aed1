/* The users and groups of an image. The host's names could mean others. */
#ifndef TRANSFER_VOLUME_ACCOUNTS_H
#define TRANSFER_VOLUME_ACCOUNTS_H

#include <buddyfs/buddyfs.h>

#define ACCOUNTS_USERS "/etc/passwd"
#define ACCOUNTS_GROUPS "/etc/group"

/* A line of either file is NAME:PASSWORD:ID:..., and a user's goes on with its group. */
enum accounts_column {
    ACCOUNTS_ID = 2,
    ACCOUNTS_GROUP = 3,
};

/* Finds a name's number in one of those files. "root" is 0 if it is not listed. -ENOENT. */
int accounts_find(struct buddyfs *fs, const char *file, const char *name,
                  enum accounts_column column, uint32_t *id);

#endif
