#include "format/header.h"

#include "format/checksum.h"

static uint64_t checksum_of(const void *block, size_t size, uint64_t salt)
{
    return checksum64((const char *)block + sizeof(le64), size - sizeof(le64), salt);
}

uint64_t header_seal(void *block, size_t size, uint64_t salt, struct header header)
{
    struct disk_header *stored = block;
    stored->kind = put32(header.kind);
    stored->level = put16((uint16_t)header.level);
    stored->address = put64(header.address);
    stored->generation = put64(header.generation);
    stored->checksum = put64(checksum_of(block, size, salt));
    return header_checksum(block);
}

bool header_verify(const void *block, size_t size, uint64_t salt, struct header expected)
{
    const struct disk_header *stored = block;
    return get32(stored->kind) == expected.kind && get16(stored->level) == expected.level &&
           get64(stored->address) == expected.address &&
           get64(stored->generation) <= expected.generation &&
           header_checksum(block) == checksum_of(block, size, salt);
}
