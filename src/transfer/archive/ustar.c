/* The numbers of a header block. */
#include "transfer/archive/ustar.h"

#include <stdlib.h>
#include <string.h>
#include <tar.h>

static uint64_t read_octal(const char *field, size_t size)
{
    char digits[sizeof((struct ustar){0}.size) + 1] = "";
    memcpy(digits, field, size);
    return strtoull(digits, NULL, 8);
}

/* The checksum's own field counts as spaces. */
static unsigned sum_of(struct ustar header)
{
    memset(header.checksum, ' ', sizeof header.checksum);
    unsigned sum = 0;
    for (size_t i = 0; i < sizeof header; i++)
        sum += ((const unsigned char *)&header)[i];
    return sum;
}

bool ustar_is_header(const struct ustar *header)
{
    return read_octal(header->checksum, sizeof header->checksum) == sum_of(*header);
}

uint64_t ustar_size(const struct ustar *header)
{
    return read_octal(header->size, sizeof header->size);
}

bool ustar_put_octal(char *field, size_t size, uint64_t value)
{
    bool fits = value >> 3 * (size - 1) == 0;
    value = fits ? value : 0;
    field[size - 1] = '\0';
    for (size_t i = size - 1; i-- > 0; value >>= 3)
        field[i] = (char)('0' + (value & 7));
    return fits;
}

void ustar_seal(struct ustar *header)
{
    memcpy(header->magic, TMAGIC, TMAGLEN);
    memcpy(header->version, TVERSION, TVERSLEN);
    ustar_put_octal(header->checksum, sizeof header->checksum - 1, sum_of(*header));
    header->checksum[sizeof header->checksum - 1] = ' ';
}

struct ustar ustar_extended(uint64_t size)
{
    struct ustar header = {
        "./PaxHeaders/entry",   "0000644",   "0000000",          "0000000",
        .mtime = "00000000000", .type = 'x', .major = "0000000", .minor = "0000000"};
    ustar_put_octal(header.size, sizeof header.size, size);
    ustar_seal(&header);
    return header;
}
