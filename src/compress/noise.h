/* Telling at a glance that data is compressed or encrypted already. */
#ifndef COMPRESS_NOISE_H
#define COMPRESS_NOISE_H

#include <stdbool.h>
#include <stddef.h>

/* Whether all byte values are about equally common. Such data can still repeat itself. */
bool looks_like_noise(const void *data, size_t size);

#endif
