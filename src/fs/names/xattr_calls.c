/* The public calls for extended attributes. */
#include "fs/names/xattr_calls.h"

#include "fs/commit/commit.h"
#include "fs/names/acl.h"
#include "fs/names/xattr.h"

#include <errno.h>
#include <stdlib.h>

static ssize_t get(struct buddyfs *fs, uint64_t ino, const char *name, void *value, size_t size)
{
    struct inode inode;
    struct xattr xattr;
    int rc = xattr_find(fs, ino, name, &xattr);
    if (rc < 0)
        return rc;
    if (!xattr.exists)
        return (rc = inode_load(fs, ino, &inode)) < 0 ? rc : -ENODATA;
    if (size)
        rc = size < xattr.size ? -ERANGE : xattr_read(fs, &xattr, value);
    return rc < 0 ? rc : (ssize_t)xattr.size;
}

ssize_t buddyfs_xattr_get(struct buddyfs *fs, uint64_t ino, const char *name, void *value,
                          size_t size)
{
    fs_lock(fs);
    ssize_t result = get(fs, ino, name, value, size);
    fs_unlock(fs);
    return result;
}

ssize_t buddyfs_xattr_list(struct buddyfs *fs, uint64_t ino, char *names, size_t size)
{
    struct inode inode;
    fs_lock(fs);
    ssize_t result = inode_load(fs, ino, &inode);
    if (result == 0)
        result = xattr_names(fs, ino, names, size);
    fs_unlock(fs);
    return result;
}

ssize_t volume_xattr_names(struct buddyfs *fs, uint64_t ino, char **names)
{
    ssize_t length = buddyfs_xattr_list(fs, ino, NULL, 0);
    *names = length > 0 ? malloc((size_t)length) : NULL;
    if (length <= 0)
        return length;
    return *names ? buddyfs_xattr_list(fs, ino, *names, (size_t)length) : -ENOMEM;
}

static int set(struct buddyfs *fs, uint64_t ino, const char *name, const void *value, size_t size,
               unsigned flags)
{
    struct inode inode;
    struct xattr xattr;
    int rc = transaction_admit(fs, TX_ADD, xattr_blocks(fs, size));
    if (rc < 0 || (rc = inode_load(fs, ino, &inode)) < 0 ||
        (rc = xattr_find(fs, ino, name, &xattr)) < 0)
        return rc;
    if (flags & (xattr.exists ? BUDDYFS_XATTR_CREATE : BUDDYFS_XATTR_REPLACE))
        return xattr.exists ? -EEXIST : -ENODATA;
    int keep = acl_admit(&inode, name, value, size);
    if (keep < 0 ||
        (rc = keep ? xattr_write(fs, &xattr, value, size) : xattr_erase(fs, &xattr)) < 0)
        return keep < 0 ? keep : rc;
    inode_touch(fs, &inode, TOUCH_CTIME);
    return inode_save(fs, &inode);
}

int buddyfs_xattr_set(struct buddyfs *fs, uint64_t ino, const char *name, const void *value,
                      size_t size, unsigned flags)
{
    if (size > BUDDYFS_XATTR_MAX)
        return -E2BIG;
    if (flags & ~(unsigned)(BUDDYFS_XATTR_CREATE | BUDDYFS_XATTR_REPLACE))
        return -EINVAL;
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : set(fs, ino, name, value, size, flags));
}

static int erase(struct buddyfs *fs, uint64_t ino, const char *name)
{
    struct inode inode;
    struct xattr xattr;
    int rc = transaction_admit(fs, TX_UPDATE, 0);
    if (rc < 0 || (rc = inode_load(fs, ino, &inode)) < 0 ||
        (rc = xattr_find(fs, ino, name, &xattr)) < 0)
        return rc;
    /* As on Linux, removing an ACL that is not there is no error. */
    if (!xattr.exists)
        return acl_is_name(name) ? 0 : -ENODATA;
    inode_touch(fs, &inode, TOUCH_CTIME);
    return (rc = xattr_erase(fs, &xattr)) < 0 ? rc : inode_save(fs, &inode);
}

int buddyfs_xattr_remove(struct buddyfs *fs, uint64_t ino, const char *name)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : erase(fs, ino, name));
}
