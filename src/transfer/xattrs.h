/* A file's extended attributes, packed into a buffer. Sources give them in the order of names. */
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

void xattrs_add(struct buffer *xattrs, struct xattr xattr);

/* Of several with one name, the first that was added stays. */
void xattrs_sort(struct buffer *xattrs);

/* Steps through the attributes, from an `xattr` of zeros. Returns false after the last. */
bool xattrs_next(const struct buffer *xattrs, struct xattr *xattr);

bool xattrs_have(const struct buffer *xattrs, const char *name);

#endif
