/* Making sure of the allocator's saved state, before a writer comes to depend on it. */
#ifndef SPACE_VERIFY_H
#define SPACE_VERIFY_H

#include "space/slot.h"

/*
 * Reads every slot that the superblock leads to, and compares its checksum. Untouched groups cost
 * nothing. -EIO if one is damaged or cannot be read.
 */
int slots_verify_all(const struct slots *slots);

#endif
