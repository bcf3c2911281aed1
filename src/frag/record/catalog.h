/* Every name of a volume, in memory, to give paths to the inode numbers that requests carry. */
#ifndef FRAG_RECORD_CATALOG_H
#define FRAG_RECORD_CATALOG_H

#include "base/table.h"
#include "transfer/buffer.h"

/* Starts as all zeros. */
struct catalog {
    struct table by_name, by_inode;
};

/* The name must be new in its directory. -ENOMEM. */
int catalog_add(struct catalog *catalog, uint64_t dir, const char *name, uint64_t ino);

/* Both give the name's inode, or 0 if there is no such name. */
uint64_t catalog_find(const struct catalog *catalog, uint64_t dir, const char *name);
uint64_t catalog_remove(struct catalog *catalog, uint64_t dir, const char *name);

bool catalog_has(const struct catalog *catalog, uint64_t ino);

/*
 * Spells the path of a name in a directory, or with a NULL `name`, one path of the inode `dir`
 * itself. Returns the buffer's text, or NULL if memory ran out.
 */
const char *catalog_path(const struct catalog *catalog, uint64_t dir, const char *name,
                         struct buffer *path);

void catalog_free(struct catalog *catalog);

#endif
