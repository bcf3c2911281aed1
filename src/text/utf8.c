/* UTF-8 that does not depend on the locale. */
#include "text/utf8.h"

#include <stdbool.h>
#include <unistr.h>

static size_t decode(const char *text, uint32_t *code)
{
    *code = 0;
    int length = u8_strmbtouc(code, (const uint8_t *)text);
    return length > 0 ? (size_t)length : 0;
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
