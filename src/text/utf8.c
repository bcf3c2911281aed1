/* UTF-8 validation that does not depend on the locale. */
#include "text/utf8.h"

#include <stdbool.h>
#include <stdint.h>

static size_t decode(const char *text, uint32_t *code)
{
    static const uint32_t smallest[] = {0, 1, 0x80, 0x800, 0x10000};
    const unsigned char *byte = (const unsigned char *)text;

    *code = byte[0];
    if (byte[0] < 0x80)
        return byte[0] != 0;
    if (byte[0] < 0xc0 || byte[0] >= 0xf8)
        return 0;

    size_t length = byte[0] >= 0xf0 ? 4 : byte[0] >= 0xe0 ? 3 : 2;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((byte[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (byte[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < smallest[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

size_t utf8_length(const char *text)
{
    uint32_t code;
    return decode(text, &code);
}

size_t utf8_printable_length(const char *text)
{
    uint32_t code;
    size_t length = decode(text, &code);
    bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
    bool reorders = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return control || reorders ? 0 : length;
}
