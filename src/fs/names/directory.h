/*
 * Directory entries. Each is an item at its position, which gives readdir its order, and a second
 * item under the hash of its name leads to that position.
 */
#ifndef FS_NAMES_DIRECTORY_H
#define FS_NAMES_DIRECTORY_H

#include "fs/core/inode.h"

/* A name in a directory, whether or not it is there. */
struct spot {
    struct inode *dir;
    const char *name;
    uint64_t hash;
    uint64_t position; /* 0 if the name is not there */
    uint64_t ino;
    uint32_t type;
};

/* -EINVAL, -ENAMETOOLONG. A name that is not there is no error. */
int spot_find(struct buddyfs *fs, struct inode *dir, const char *name, struct spot *spot);

/* Loads the inode that a name which is there leads to. */
int spot_load(struct buddyfs *fs, const struct spot *spot, struct inode *inode);

/* Whether the name can be added, for an inode of this mode. -EEXIST, -ENOENT, -EMLINK, -ENOSPC. */
int spot_check_free(const struct spot *spot, uint32_t mode);

/*
 * These two keep the directory's size, links and times, and the caller saves it. spot_set()
 * adds the name if it is not there.
 */
int spot_set(struct buddyfs *fs, struct spot *spot, const struct inode *inode);
int spot_clear(struct buddyfs *fs, struct spot *spot);

/* Notes in an inode where spot_set() is about to name it. The caller saves it. */
void spot_hint(struct buddyfs *fs, const struct spot *spot, struct inode *inode);

/* Gives a name's position to a new name in the same directory. spot_set() on `to` must follow. */
int spot_hand_over(struct buddyfs *fs, struct spot *from, struct spot *to);

/* 0, or -ENOTEMPTY. */
int directory_check_empty(struct buddyfs *fs, uint64_t dir);

#endif
