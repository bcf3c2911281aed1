/* For each problem code, a way to cause it in a sample volume. */
#ifndef TESTS_INJURY_H
#define TESTS_INJURY_H

#include "fsck.h"
#include "sample.h"
#include "surgery.h"

/* What injury_inflict() expects to be given. */
#define INJURY_SAMPLE ((struct sample){4 * MIB, 4096, 64, "binary", "delay2", 24})

void injury_inflict(struct device *device, enum fsck_problem problem);

/* Zeroes the root, and if `with_state` is set all of the allocator's slots too. */
void injury_behead(struct device *device, bool with_state);

/* In injury_items.c: those that are made through the library. False for any other. */
bool injury_edit(struct buddyfs *fs, enum fsck_problem problem);

#endif
