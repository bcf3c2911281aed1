/* What expanding a volume's chunks needs, kept between reads: dictionaries and working memory. */
#ifndef FS_EXTENTS_EXPANSION_H
#define FS_EXTENTS_EXPANSION_H

#include "compress/chunk.h"
#include "tree/tree.h"

/* Any number of threads may share it. */
struct expansion;

/* Keeps about `cache_bytes` of dictionaries that nobody uses. NULL if memory ran out. */
struct expansion *expansion_create(struct tree *tree, size_t cache_bytes);
void expansion_destroy(struct expansion *expansion);

/*
 * Keeps a dictionary in memory; number 0 gives NULL. The caller must be allowed to read the tree,
 * unless somebody uses that dictionary already. -EIO, -ENOMEM.
 */
int expansion_get(struct expansion *expansion, unsigned number, struct dictionary **dictionary);

/* NULL is allowed. */
void expansion_put(struct expansion *expansion, const struct dictionary *dictionary);

struct workspace {
    struct workspace *next;
    struct expander expander;
    uint8_t stored[CHUNK_MAX], expanded[CHUNK_MAX];
};

/* NULL if memory ran out. */
struct workspace *expansion_take_workspace(struct expansion *expansion);
void expansion_return_workspace(struct expansion *expansion, struct workspace *workspace);

#endif
