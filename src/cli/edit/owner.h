/* Owners as chown(1) takes them. Names are those of the image's own /etc/passwd and /etc/group. */
#ifndef CLI_EDIT_OWNER_H
#define CLI_EDIT_OWNER_H

#include "cli/image/image.h"

struct owner {
    unsigned fields; /* BUDDYFS_SET_UID and BUDDYFS_SET_GID, for those that were given */
    uint32_t uid, gid;
};

/* Reads USER, USER:GROUP, :GROUP, or USER: for that user's group. Prints, as image_open() does. */
int owner_parse(const struct image *image, const char *text, struct owner *owner);

#endif
