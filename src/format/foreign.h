/*
 * The magic numbers of other formats. blkid looks for them at places that hold a volume's files and
 * nodes, and if it finds one, it takes the volume for that format, or for none.
 */
#ifndef FORMAT_FOREIGN_H
#define FORMAT_FOREIGN_H

#include "base/runs.h"
#include "format/geometry.h"

/* Starts as all zeros. Both lists are united. */
struct foreign {
    struct runs bytes;  /* of each magic that is there */
    struct runs blocks; /* where blkid would find those same magics, so that none is moved there */
};

/* Replaces `bytes`, and adds to `blocks`. What cannot be read has no magic. -ENOMEM. */
int foreign_find(struct device *device, const struct geometry *geometry, struct foreign *found);

void foreign_free(struct foreign *found);

#endif
