/* What a volume holds when a recording begins or ends. */
#ifndef FRAG_RECORD_INVENTORY_H
#define FRAG_RECORD_INVENTORY_H

#include "frag/record/script.h"

/* Sums up the names and sizes, under the script's key, so that the sum does not give them away. */
int inventory_state(struct script *script, struct buddyfs *fs, uint64_t *state);

/* Fills the script's catalog. For a new trace, also writes the lines that make each entry. */
void inventory_take(struct script *script, struct buddyfs *fs, bool is_new);

#endif
