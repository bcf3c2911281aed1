/* The header by which every metadata block describes itself. */
#ifndef FORMAT_HEADER_H
#define FORMAT_HEADER_H

#include "format/format.h"

#include <stdbool.h>
#include <stddef.h>

struct header {
    enum block_kind kind;
    unsigned level;
    uint64_t address, generation;
};

/* Writes the header, but for its count, over the start of a block, and returns the checksum. */
uint64_t header_seal(void *block, size_t size, uint64_t salt, struct header header);

/* Whether the block is whole, is what and where `expected` says, and is no newer than that. */
bool header_verify(const void *block, size_t size, uint64_t salt, struct header expected);

static inline uint64_t header_checksum(const void *block)
{
    return get64(((const struct disk_header *)block)->checksum);
}

#endif
