/* Reading what is left of the catalog: the records of the snapshots, and the bitmap. */
#ifndef CHECK_READ_CATALOG_H
#define CHECK_READ_CATALOG_H

#include "check/findings/check.h"

/* Fills in the check's `snapshots` as far as the catalog's root leads. */
void catalog_read(struct check *check);

/*
 * Decodes a record, and replaces what is impossible in it. 1 if it was sound, 0 if it is now, and
 * -EUCLEAN if it leads to no root.
 */
int record_decode(const struct geometry *geometry, const struct item *item,
                  struct snapshot *snapshot);

/* Gives the snapshot a name that is made of its number. */
void record_rename(struct snapshot *snapshot);

#endif
