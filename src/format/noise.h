/* Telling what a power cut has made of the first superblock from another program's work. */
#ifndef FORMAT_NOISE_H
#define FORMAT_NOISE_H

#include "device/device.h"

/*
 * Whether the first superblock's area holds noise, as cheap flash leaves in a sector that it was
 * writing. Zeros in the superblock's place are no noise: wipefs and mkfs programs leave those. Nor
 * is anything with structure, such as a partition table or another filesystem's superblock.
 */
bool super_area_is_noise(struct device *device);

#endif
