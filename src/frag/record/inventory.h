/* What a volume holds when a recording begins. */
#ifndef FRAG_RECORD_INVENTORY_H
#define FRAG_RECORD_INVENTORY_H

#include "frag/record/script.h"

/* Fills the script's names. For a new trace, also writes the lines that make each entry. */
void inventory_take(struct script *script, struct buddyfs *fs, bool is_new);

#endif
