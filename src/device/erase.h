/* Making part of a device read as zeros, in as little of its host's space as possible. */
#ifndef DEVICE_ERASE_H
#define DEVICE_ERASE_H

#include "base/arith.h"
#include "device/device.h"

/* Discards what it can. Of the rest, it writes only the pages that are not zeros already. */
int device_erase(struct device *device, struct run bytes);

#endif
