/* What tests demand of the checker and of a repair. */
#ifndef TESTS_VERDICT_H
#define TESTS_VERDICT_H

#include "check/fsck.h"

/* Prints any finding, and fails. Verifies data too. */
void assert_sound(struct device *device);

/* Repairs everything, data too, and demands a sound result. `options` may be NULL. */
struct fsck_result assert_repaired(struct device *device, const struct fsck_options *options);

/* Demands that a volume can be read, changed and emptied without a failure, and stays sound. */
void assert_usable(struct device *device, uint64_t seed);

#endif
