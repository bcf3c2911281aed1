/* Each attribute is its name with a NUL, its size, and its value. */
#include "transfer/xattrs.h"

#include <string.h>

bool xattrs_next(const struct buffer *xattrs, struct xattr *xattr)
{
    const char *at = xattr->name ? (const char *)xattr->value + xattr->size : xattrs->data;
    if (xattrs->length == 0 || at == xattrs->data + xattrs->length)
        return false;
    xattr->name = at;
    at += strlen(at) + 1;
    memcpy(&xattr->size, at, sizeof xattr->size);
    xattr->value = at + sizeof xattr->size;
    return true;
}

void xattrs_add(struct buffer *xattrs, struct xattr xattr)
{
    size_t place = xattrs->length;
    for (struct xattr other = {0}; xattrs_next(xattrs, &other);) {
        int order = strcmp(other.name, xattr.name);
        if (order == 0)
            return;
        if (order > 0) {
            place = (size_t)(other.name - xattrs->data);
            break;
        }
    }
    size_t name_size = strlen(xattr.name) + 1, later = xattrs->length - place;
    size_t total = name_size + sizeof xattr.size + xattr.size;
    if (!buffer_extend(xattrs, total))
        return;
    char *at = xattrs->data + place;
    memmove(at + total, at, later);
    at = mempcpy(at, xattr.name, name_size);
    at = mempcpy(at, &xattr.size, sizeof xattr.size);
    if (xattr.size > 0)
        memcpy(at, xattr.value, xattr.size);
}

int xattrs_store(const struct buffer *xattrs, struct buddyfs *fs, uint64_t ino, const char **failed)
{
    for (struct xattr xattr = {0}; xattrs_next(xattrs, &xattr);) {
        int error = buddyfs_xattr_set(fs, ino, xattr.name, xattr.value, xattr.size, 0);
        if (error) {
            *failed = xattr.name;
            return error;
        }
    }
    return 0;
}

bool xattrs_have(const struct buffer *xattrs, const char *name)
{
    for (struct xattr xattr = {0}; xattrs_next(xattrs, &xattr);) {
        if (strcmp(xattr.name, name) == 0)
            return true;
    }
    return false;
}
