/* Verifying file content. */
#ifndef FSCK_DATA_H
#define FSCK_DATA_H

#include "check.h"

/* Whether a written unit of a mapped extent can be read and matches its sum. */
bool data_unit_sound(struct device *device, const struct geometry *geometry,
                     const struct extent *extent, size_t unit);

#endif
