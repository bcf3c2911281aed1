/* For each problem code, a way to cause it in a sample volume. */
#ifndef TESTS_CORRUPTION_H
#define TESTS_CORRUPTION_H

#include "check/fsck.h"
#include "raw_image.h"
#include "sample.h"

/* What corruption_inject() expects to be given. */
#define CORRUPTION_SAMPLE ((struct sample){4 * MIB, 4096, 64, "binary", "delay2", 24})

void corruption_inject(struct device *device, enum fsck_problem problem);

/* Zeroes the root, and if `with_state` is set all of the allocator's slots too. */
void corruption_zero_root(struct device *device, bool with_state);

/* In corruption_items.c: those that are made through the library. False for any other. */
bool corruption_edit(struct buddyfs *fs, enum fsck_problem problem);

/* In corruption_snapshots.c: makes snapshots, and then one of their problems. */
void corruption_of_snapshots(struct device *device, enum fsck_problem problem);

#endif
