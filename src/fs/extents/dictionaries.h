/*
 * A volume's zstd dictionaries. Many files depend on each, so the tree has two copies of it, at its
 * two ends. A part that is lost from one copy is read from the other.
 */
#ifndef FS_EXTENTS_DICTIONARIES_H
#define FS_EXTENTS_DICTIONARIES_H

#include "compress/dictionary.h"
#include "format/dictionary_item.h"
#include "tree/tree.h"

/* Reads a dictionary for expanding. -EIO if a part is gone from both copies, -ENOMEM. */
int dictionaries_read(struct tree *tree, unsigned number, struct dictionary **dictionary);

/* One item, from the first copy that has it. -EIO, -ENOMEM. */
int dictionaries_get_part(struct tree *tree, unsigned number, unsigned part, struct item *item);

/* Writes one part of both copies. */
int dictionaries_write_part(struct tree *tree, unsigned number, const struct dictionary *dictionary,
                            unsigned part);

/*
 * Removes all parts from `part` on. What remains is a dictionary of that size, with the same
 * tables, so a long one can be removed from its end in many transactions.
 */
int dictionaries_cut(struct tree *tree, unsigned number, unsigned part);

/* Moves `number` on to the next dictionary. 1, or 0 if there is none. */
int dictionaries_next(struct tree *tree, unsigned *number);

#endif
