#include "compress/noise.h"

#include <stdint.h>

#define PROBES 64
#define PROBE_BYTES 32
#define COUNTED (PROBES * PROBE_BYTES)

bool looks_like_noise(const void *data, size_t size)
{
    uint16_t counts[256] = {0};
    uint32_t equal_pairs = 0;
    if (size < COUNTED)
        return false;
    for (size_t probe = 0; probe < PROBES; probe++) {
        const uint8_t *bytes = (const uint8_t *)data + size / PROBES * probe;
        for (size_t i = 0; i < PROBE_BYTES; i++)
            equal_pairs += counts[bytes[i]]++;
    }
    /* In noise one pair in 256 is equal. An eighth more is far beyond chance. */
    return equal_pairs < COUNTED * COUNTED / 2 / 256 * 9 / 8;
}
