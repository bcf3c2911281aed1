/* The format's checksums and hashes, all XXH3. */
#ifndef FORMAT_CHECKSUM_H
#define FORMAT_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

uint64_t checksum64(const void *data, size_t size, uint64_t seed);

/* The sum of one unit of file data; never SUM_UNWRITTEN. */
uint32_t checksum_data(const void *data, size_t size);

#endif
