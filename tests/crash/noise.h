/* A device that leaves the 4 KiB sectors which it was writing at a power cut as noise. */
#ifndef CRASH_NOISE_H
#define CRASH_NOISE_H

#include "base/random.h"
#include "compare.h"

/*
 * Spoils some or all of the sectors that were in flight when `image`, which powercut_explore() has
 * given, was cut. The result must mount, for a reader and for a writer.
 *
 * Then puts back the file data in those sectors, and nothing else, and returns that as a layer over
 * `image`. So whatever else the noise has hurt is still to be found. NULL if it did not mount.
 */
struct device *noise_spoil_all_but_data(struct device *image, struct buddyfs_options options,
                                        struct random *random, struct verdict *verdict);

/* Runs the checker, which may find what a writer heals when it opens such a volume. */
bool noise_is_sound(struct device *image, struct verdict *verdict);

#endif
