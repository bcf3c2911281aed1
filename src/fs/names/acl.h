/* POSIX ACLs: two extended attributes that are tied to the mode, and are inherited. */
#ifndef FS_NAMES_ACL_H
#define FS_NAMES_ACL_H

#include "fs/core/inode.h"

/* The attribute's value. A size of 0 means that there is none. */
struct acl {
    void *bytes;
    size_t size;
};

void acl_clear(struct acl *acl);

bool acl_is_name(const char *name);

/* Whether a stored value is an ACL. */
bool acl_is_valid(const void *value, size_t size);

/*
 * Looks at an attribute that is about to be set, and if it is the access ACL, sets the mode. 1 if
 * it is to be stored, or 0 if it is an ACL that says no more than the mode. -EINVAL, -EACCES,
 * -EOPNOTSUPP.
 */
int acl_admit(struct inode *inode, const char *name, const void *value, size_t size);

/* Makes the access ACL, if there is one, agree with a new mode. */
int acl_follow_mode(struct buddyfs *fs, const struct inode *inode);

int acl_load_default(struct buddyfs *fs, uint64_t dir, struct acl *acl);

/* What acl_inherit() can take beyond an ordinary transaction. */
uint64_t acl_blocks_to_inherit(const struct buddyfs *fs, const struct acl *acl);

/* Gives a new inode its ACLs and limits its mode, by its directory's default ACL, which changes. */
int acl_inherit(struct buddyfs *fs, struct inode *inode, struct acl *acl);

#endif
