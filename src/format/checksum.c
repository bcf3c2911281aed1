#include "format/checksum.h"

#include "format/format.h"

#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#else
#include <xxhash.h>
#endif

uint64_t checksum64(const void *data, size_t size, uint64_t seed)
{
    return XXH3_64bits_withSeed(data, size, seed);
}

uint32_t checksum_data(const void *data, size_t size)
{
    uint32_t sum = (uint32_t)XXH3_64bits(data, size);
    return sum == SUM_UNWRITTEN ? 1 : sum;
}
