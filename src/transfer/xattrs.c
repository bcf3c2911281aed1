/* Each attribute is its name with a NUL, its size, and its value. */
#include "transfer/xattrs.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"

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
    size_t name_size = strlen(xattr.name) + 1;
    char *at = buffer_extend(xattrs, name_size + sizeof xattr.size + xattr.size);
    if (!at)
        return;
    at = mempcpy(at, xattr.name, name_size);
    at = mempcpy(at, &xattr.size, sizeof xattr.size);
    if (xattr.size > 0)
        memcpy(at, xattr.value, xattr.size);
}

/* By name, and then by their places in the buffer. */
static int compare_xattrs(const void *left, const void *right)
{
    const struct xattr *a = left, *b = right;
    int order = strcmp(a->name, b->name);
    return order ? order : (a->name > b->name) - (a->name < b->name);
}

void xattrs_sort(struct buffer *xattrs)
{
    ARRAY(struct xattr) list = {0};
    struct buffer sorted = {.failed = xattrs->failed};
    for (struct xattr xattr = {0}; xattrs_next(xattrs, &xattr);)
        sorted.failed |= ARRAY_ADD(&list, xattr) != 0;
    if (list.count > 1)
        qsort(list.items, list.count, sizeof *list.items, compare_xattrs);
    for (size_t i = 0; i < list.count; i++) {
        if (i == 0 || strcmp(list.items[i].name, list.items[i - 1].name) != 0)
            xattrs_add(&sorted, list.items[i]);
    }
    free(list.items);
    buffer_free(xattrs);
    *xattrs = sorted;
}

bool xattrs_have(const struct buffer *xattrs, const char *name)
{
    for (struct xattr xattr = {0}; xattrs_next(xattrs, &xattr);) {
        if (strcmp(xattr.name, name) == 0)
            return true;
    }
    return false;
}
