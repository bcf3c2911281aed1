#include "text/wide.h"

#include "text/utf8.h"

#include <errno.h>
#include <stdint.h>

#define HIGH_SURROGATE 0xd800
#define LOW_SURROGATE 0xdc00
#define SURROGATE_BITS 10

/* Without a mark, the zero bytes of the first character, which is ASCII in practice, tell. */
struct wide_encoding wide_detect(const void *bytes, size_t size)
{
    const unsigned char *byte = bytes;
    if (size < 2)
        return (struct wide_encoding){0};
    if ((byte[0] == 0xff && byte[1] == 0xfe) || (byte[0] && !byte[1]))
        return (struct wide_encoding){size >= 4 && !byte[2] && !byte[3] ? 4 : 2, false};
    if (!byte[0] && !byte[1])
        return (struct wide_encoding){4, true};
    return (struct wide_encoding){!byte[0] || (byte[0] == 0xfe && byte[1] == 0xff) ? 2 : 0, true};
}

static uint32_t unit_at(struct wide_encoding encoding, const unsigned char *byte)
{
    uint32_t value = 0;
    for (unsigned i = 0; i < encoding.unit; i++)
        value = value << 8 | byte[encoding.big_endian ? i : encoding.unit - 1 - i];
    return value;
}

static bool is_half(uint32_t unit, uint32_t first)
{
    return (unit - first) >> SURROGATE_BITS == 0;
}

ssize_t wide_to_utf8(struct wide_encoding encoding, const void *bytes, size_t size, char *out)
{
    const unsigned char *at = bytes, *end = at + size;
    size_t length = 0;
    if (size % encoding.unit)
        return -EILSEQ;
    for (; at < end; at += encoding.unit) {
        uint32_t code = unit_at(encoding, at);
        if (encoding.unit == 2 && is_half(code, HIGH_SURROGATE) && at + 2 < end &&
            is_half(unit_at(encoding, at + 2), LOW_SURROGATE)) {
            at += 2;
            code = 0x10000 + ((code - HIGH_SURROGATE) << SURROGATE_BITS) +
                   (unit_at(encoding, at) - LOW_SURROGATE);
        }
        size_t added = utf8_put(code, out + length);
        if (!added)
            return -EILSEQ;
        length += added;
    }
    return (ssize_t)length;
}
