/* A file's extended attributes, packed into a buffer in the order of their names. */
#ifndef TRANSFER_XATTRS_H
#define TRANSFER_XATTRS_H

#include <buddyfs/buddyfs.h>

#include "format/format.h"
#include "transfer/buffer.h"

struct xattr {
    const char *name;
    const void *value;
    size_t size;
};

/* Adds an attribute, unless there is one of that name. */
void xattrs_add(struct buffer *xattrs, struct xattr xattr);

/* Steps through the attributes, from an `xattr` of zeros. Returns false after the last. */
bool xattrs_next(const struct buffer *xattrs, struct xattr *xattr);

bool xattrs_have(const struct buffer *xattrs, const char *name);

/* Sets them all on an inode. After a failure, `failed` is the name at fault. */
int xattrs_store(const struct buffer *xattrs, struct buddyfs *fs, uint64_t ino,
                 const char **failed);

#endif
