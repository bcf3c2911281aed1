/* A copy-on-write layer over a device, so that a test can try many futures of one image. */
#ifndef CRASH_LAYER_H
#define CRASH_LAYER_H

#include "device/device.h"

/*
 * Reads as `base` until written, and never changes it. `base` must outlive the layer and stay as it
 * is. A layer resizes as an image file does, up to 2 GiB, and serves one thread.
 */
struct device *layer_open(struct device *base);

/* A layer over `size` zeros. Zeros that are written to it take no memory. */
struct device *layer_open_blank(uint64_t size);

/* A layer over `size` bytes that are not zeros. Unlike the others, it takes discards. */
struct device *layer_open_used(uint64_t size);

#endif
