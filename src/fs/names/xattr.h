/* Extended attributes as items, with no meaning given to any name. */
#ifndef FS_NAMES_XATTR_H
#define FS_NAMES_XATTR_H

#include "fs/core/inode.h"

/* An attribute of an inode, whether or not it is there. */
struct xattr {
    struct key key; /* of part 0, or a free one */
    const char *name;
    bool exists;
    size_t size; /* of the value */
};

/* -ERANGE for a name that is empty or too long. One that is not there is no error. */
int xattr_find(struct buddyfs *fs, uint64_t ino, const char *name, struct xattr *xattr);

/* Copies all of the value. */
int xattr_read(struct buddyfs *fs, const struct xattr *xattr, void *value);

int xattr_write(struct buddyfs *fs, struct xattr *xattr, const void *value, size_t size);
int xattr_erase(struct buddyfs *fs, struct xattr *xattr);

/* What writing a value can take beyond an ordinary transaction. */
uint64_t xattr_blocks(const struct buddyfs *fs, size_t size);

/* As buddyfs_xattr_list(). */
ssize_t xattr_names(struct buddyfs *fs, uint64_t ino, char *names, size_t size);

#endif
