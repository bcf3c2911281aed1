/*
 * Power cuts. Run anything on a recorder, then explore the images that a cut could have left:
 *
 *     struct device *recorder = powercut_record(image);
 *     ... work on recorder ...
 *     uint64_t states = powercut_explore(recorder, (struct powercut_plan){seed, 4}, check, arg);
 *     device_close(recorder);
 *
 * A flush makes all earlier writes durable. Of later ones, each sector of 512 bytes is kept or lost
 * on its own, whatever their order; so is a change of the device's size.
 */
#ifndef CRASH_POWERCUT_H
#define CRASH_POWERCUT_H

#include "base/runs.h"
#include "device/device.h"

#define POWERCUT_SECTOR 512
#define POWERCUT_NOISY_SECTOR 4096

/* Starts as `base`, which it never changes, and which must outlive it. For one thread. */
struct device *powercut_record(struct device *base);

/* The writes, flushes and resizes so far. */
size_t powercut_position(const struct device *recorder);

struct powercut_plan {
    uint64_t seed;
    /* For each flush and for the end: the first is just before it, the others at any point since
     * the flush before. */
    unsigned cuts;
    /* The process dies instead: every write is there, but a later cut can still lose it. */
    bool killed;
};

/*
 * Judges what is left after `position` events; false ends the exploration. `image` is a recorder
 * itself, so it can be written, and explored in turn.
 */
typedef bool powercut_check(void *arg, struct device *image, size_t position);

/* For an image that a check is given: the noisy sectors that were being written at its cut. */
const struct runs *powercut_in_flight(const struct device *image);

/* Returns the number of images that it has shown to `check`. */
uint64_t powercut_explore(struct device *recorder, struct powercut_plan plan, powercut_check *check,
                          void *arg);

#endif
