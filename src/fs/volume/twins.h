/*
 * Finds, while a volume is built, the earlier file that a new one equals, before any of the new one
 * is written. Nothing is read ahead: each piece is compared with that file's bytes as it comes, and
 * shared if they are the same. From the first piece that no earlier file has, the file is stored.
 */
#ifndef FS_VOLUME_TWINS_H
#define FS_VOLUME_TWINS_H

#include "fs/extents/store.h"

struct twins;

/* The build drops the data that lies `limit` bytes or more into the volume. -ENOMEM. */
int twins_create(uint64_t limit, struct twins **twins);

/* NULL is allowed. */
void twins_destroy(struct twins *twins);

/* Takes the place of store_piece() and inode_save(). A file's pieces must follow each other. */
int twins_store(struct twins *twins, struct buddyfs *fs, struct inode *inode, struct piece piece);

#endif
