#include "fs/names/acl.h"

#include "base/libc.h"
#include "fs/names/xattr.h"

#include <errno.h>
#include <linux/posix_acl.h>
#include <stdlib.h>

#define BASE_ENTRIES 3

/* The entries that the mode's three triples stand for: others, the group class, the owner. */
struct acl_view {
    size_t count;
    size_t triple[BASE_ENTRIES];
};

static const struct disk_acl_rule *entries_of(const void *value)
{
    return (const void *)((const le32 *)value + 1);
}

static bool parse(const void *value, size_t size, struct acl_view *view)
{
    if (size < sizeof(le32) || (size - sizeof(le32)) % sizeof(struct disk_acl_rule) ||
        get32(*(const le32 *)value) != ACL_VERSION)
        return false;
    const unsigned named = ACL_USER | ACL_GROUP, base = ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER;
    unsigned seen = 0, previous = 0;
    *view = (struct acl_view){(size - sizeof(le32)) / sizeof(struct disk_acl_rule)};
    for (size_t i = 0; i < view->count; i++) {
        unsigned tag = get16(entries_of(value)[i].tag);
        bool in_order = tag > previous || (tag == previous && tag & named);
        if (!in_order || tag > ACL_OTHER || tag & (tag - 1) ||
            get16(entries_of(value)[i].permissions) > S_IRWXO)
            return false;
        /* The mask comes after the owning group, and takes its place. */
        if (!(tag & named))
            view->triple[tag == ACL_OTHER ? 0 : tag == ACL_USER_OBJ ? 2 : 1] = i;
        seen |= previous = tag;
    }
    return !view->count || ((seen & base) == base && (!(seen & named) || seen & ACL_MASK));
}

static uint32_t mode_of(const void *value, const struct acl_view *view)
{
    uint32_t mode = 0;
    for (unsigned i = 0; i < BASE_ENTRIES; i++)
        mode |= (uint32_t)get16(entries_of(value)[view->triple[i]].permissions) << 3 * i;
    return mode;
}

static void set_mode(struct acl *acl, const struct acl_view *view, uint32_t mode)
{
    struct disk_acl_rule *entries = (void *)((le32 *)acl->bytes + 1);
    for (unsigned i = 0; i < BASE_ENTRIES; i++)
        entries[view->triple[i]].permissions = put16(mode >> 3 * i & S_IRWXO);
}

void acl_clear(struct acl *acl)
{
    free(acl->bytes);
    *acl = (struct acl){0};
}

bool acl_is_name(const char *name)
{
    return strcmp(name, XATTR_ACL_ACCESS) == 0 || strcmp(name, XATTR_ACL_DEFAULT) == 0;
}

bool acl_is_valid(const void *value, size_t size)
{
    struct acl_view view;
    return parse(value, size, &view) && view.count;
}

int acl_admit(struct inode *inode, const char *name, const void *value, size_t size)
{
    struct acl_view view = {0};
    if (!acl_is_name(name))
        return 1;
    if (S_ISLNK(inode->mode))
        return -EOPNOTSUPP;
    if (size && !parse(value, size, &view))
        return -EINVAL;
    if (!view.count)
        return 0;
    if (strcmp(name, XATTR_ACL_DEFAULT) == 0)
        return S_ISDIR(inode->mode) ? 1 : -EACCES;
    inode->mode = (inode->mode & ~(uint32_t)ACCESSPERMS) | mode_of(value, &view);
    return view.count > BASE_ENTRIES;
}

static int load(struct buddyfs *fs, uint64_t ino, const char *name, struct xattr *xattr,
                struct acl *acl, struct acl_view *view)
{
    int rc = xattr_find(fs, ino, name, xattr);
    if (rc < 0 || !xattr->exists)
        return rc;
    *acl = (struct acl){calloc(1, xattr->size + 1), xattr->size};
    if (!acl->bytes)
        return -ENOMEM;
    if ((rc = xattr_read(fs, xattr, acl->bytes)) < 0)
        return rc;
    return parse(acl->bytes, acl->size, view) && view->count ? 0 : -EIO;
}

int acl_follow_mode(struct buddyfs *fs, const struct inode *inode)
{
    struct xattr xattr;
    struct acl acl = {0};
    struct acl_view view;
    int rc = load(fs, inode->ino, XATTR_ACL_ACCESS, &xattr, &acl, &view);
    if (rc == 0 && acl.size) {
        set_mode(&acl, &view, inode->mode);
        rc = xattr_write(fs, &xattr, acl.bytes, acl.size);
    }
    acl_clear(&acl);
    return rc;
}

int acl_load_default(struct buddyfs *fs, uint64_t dir, struct acl *acl)
{
    struct xattr xattr;
    struct acl_view view;
    return load(fs, dir, XATTR_ACL_DEFAULT, &xattr, acl, &view);
}

uint64_t acl_blocks_to_inherit(const struct buddyfs *fs, const struct acl *acl)
{
    return 2 * xattr_blocks(fs, acl->size);
}

static int store(struct buddyfs *fs, uint64_t ino, const char *name, const struct acl *acl)
{
    struct xattr xattr;
    int rc = xattr_find(fs, ino, name, &xattr);
    return rc < 0 ? rc : xattr_write(fs, &xattr, acl->bytes, acl->size);
}

int acl_inherit(struct buddyfs *fs, struct inode *inode, struct acl *acl)
{
    struct acl_view view;
    if (!parse(acl->bytes, acl->size, &view))
        return -EIO;
    int rc = S_ISDIR(inode->mode) ? store(fs, inode->ino, XATTR_ACL_DEFAULT, acl) : 0;
    inode->mode &= mode_of(acl->bytes, &view) | ~(uint32_t)ACCESSPERMS;
    set_mode(acl, &view, inode->mode);
    return rc < 0 || view.count == BASE_ENTRIES ? rc : store(fs, inode->ino, XATTR_ACL_ACCESS, acl);
}
