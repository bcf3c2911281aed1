/*
 * Rows: small files that are stored together lie side by side, in the order in which a reader of
 * the directory tree meets them. A row is a reservation that its first file's directory owns.
 */
#ifndef FS_EXTENTS_ROWS_H
#define FS_EXTENTS_ROWS_H

#include "fs/core/fs.h"

/* Puts the buffers in that order, and gives the small ones their rows. */
void rows_plan(struct buddyfs *fs);

#endif
