/* Every name of a volume, in memory, to give paths to the inode numbers that requests carry. */
#ifndef FRAG_RECORD_NAME_INDEX_H
#define FRAG_RECORD_NAME_INDEX_H

#include "base/table.h"
#include "transfer/buffer.h"

/* Starts as all zeros. */
struct name_index {
    struct table by_name, by_inode;
};

/* The name must be new in its directory. -ENOMEM. */
int name_index_add(struct name_index *index, uint64_t dir, const char *name, uint64_t ino);

/* Gives the name's inode, or 0 if there is no such name. */
uint64_t name_index_remove(struct name_index *index, uint64_t dir, const char *name);

bool name_index_has(const struct name_index *index, uint64_t ino);

/*
 * Spells the path of a name in a directory, or with a NULL `name`, one path of the inode `dir`
 * itself. Returns the buffer's text, or NULL if memory ran out.
 */
const char *name_index_path(const struct name_index *index, uint64_t dir, const char *name,
                            struct buffer *path);

void name_index_free(struct name_index *index);

#endif
