#include "format/noise.h"

#include "base/bytes.h"
#include "format/format.h"

/* 512 random bytes have 221 different values, give or take 4. Boot code has fewer than 160. */
#define VALUES_IN_NOISE 185

bool sector_is_noise(const uint8_t sector[SECTOR_SIZE])
{
    bool seen[UINT8_MAX + 1] = {0};
    unsigned values = 0;
    for (size_t i = 0; i < SECTOR_SIZE; i++) {
        values += !seen[sector[i]];
        seen[sector[i]] = true;
    }
    return values >= VALUES_IN_NOISE || (values == 1 && sector[0]);
}

bool super_area_is_noise(struct device *device)
{
    uint8_t area[SUPER_AREA];
    bool noise = device_read(device, 0, area, sizeof area) == 0 && sector_is_noise(area);
    for (size_t at = SECTOR_SIZE; noise && at < sizeof area; at += SECTOR_SIZE)
        noise = sector_is_noise(area + at) || bytes_are_zero(area + at, SECTOR_SIZE);
    return noise;
}
