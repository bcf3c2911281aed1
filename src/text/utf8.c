/* UTF-8 that does not depend on the locale. */
#include "text/utf8.h"

#include <stdbool.h>

static bool is_character(uint32_t code)
{
    return code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
}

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
    return *code >= smallest[length] && is_character(*code) ? length : 0;
}

size_t utf8_put(uint32_t code, char *out)
{
    static const unsigned char leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    if (!is_character(code))
        return 0;
    size_t length = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t i = length - 1; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(leads[length] | code);
    return length;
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
