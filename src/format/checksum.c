#include "format/checksum.h"

#include "format/format.h"

#include <xxhash.h>

#ifdef HAVE_XXH_DISPATCH
#define XXH_DISPATCH_DISABLE_REPLACE
#include <xxh_x86dispatch.h>

/* These pick the processor's widest instructions. The static libxxhash may lack them. */
#pragma weak XXH3_64bits_dispatch
#pragma weak XXH3_64bits_withSeed_dispatch
#define FASTEST(function) (function##_dispatch ? function##_dispatch : (function))
#else
#define FASTEST(function) (function)
#endif

uint64_t checksum64(const void *data, size_t size, uint64_t seed)
{
    return FASTEST(XXH3_64bits_withSeed)(data, size, seed);
}

uint32_t checksum_data(const void *data, size_t size)
{
    uint32_t sum = (uint32_t)FASTEST(XXH3_64bits)(data, size);
    return sum == SUM_UNWRITTEN ? 1 : sum;
}
