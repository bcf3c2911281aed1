/* Device tables, in the form that genext2fs and Buildroot read. */
#ifndef TRANSFER_VOLUME_DEVTABLE_H
#define TRANSFER_VOLUME_DEVTABLE_H

#include "text/lines.h"
#include "transfer/volume/importer.h"

#define DEVTABLE_KEEP UINT32_MAX /* as a mode */

/* A user or a group. */
struct devtable_id {
    uint32_t number;
    const char *name; /* NULL, or to be looked up in the image */
};

struct devtable_rule {
    unsigned long line;
    const char *path;
    char type; /* one of f, F, l, d, r, c, b, p and s */
    uint32_t mode;
    struct devtable_id user, group;
    uint32_t major, minor, start, increment, count;

    /* From the "|xattr" lines that follow. */
    uint64_t permitted, inheritable;
    bool effective;
};

struct devtable {
    const char *label;
    struct text text; /* holds the rules' strings */
    ARRAY(struct devtable_rule) rules;
    char separator; /* of a spreadsheet's rows, once one was seen; else 0 */
    char why[256];  /* of a fault in line text.line */
};

/* Parses `text`, which the caller has opened in a table of zeros. 0 or -EINVAL. */
int devtable_parse(struct devtable *table);

/* These two return 0, or -1 with a line in `failure` that names the place and the cause. */
int devtable_read(struct devtable *table, const char *path, struct buffer *failure);
int devtable_apply(const struct devtable *table, struct importer *importer, struct buffer *failure);

void devtable_free(struct devtable *table);

#endif
