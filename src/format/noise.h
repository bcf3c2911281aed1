/* Telling what a power cut has made of a sector from damage, and from another program's work. */
#ifndef FORMAT_NOISE_H
#define FORMAT_NOISE_H

#include "device/device.h"

/* Random, or one value all over, as in flash that was erased and not written again. */
bool sector_is_noise(const uint8_t sector[SECTOR_SIZE]);

/*
 * Whether the first superblock's area holds noise, as cheap flash leaves in a sector that it was
 * writing. Zeros in the superblock's place are no noise: wipefs and mkfs programs leave those. Nor
 * is anything with structure, such as a partition table or another filesystem's superblock.
 */
bool super_area_is_noise(struct device *device);

#endif
