/* Parses and formats numbers and sizes. */
#include "text/number.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"

static const char prefixes[] = "KMGTPE";

static const char *skip_blanks(const char *text)
{
    return text + strspn(text, " \t");
}

static int digits_value(const char *digits, size_t count, uint64_t *value)
{
    *value = 0;
    for (size_t i = 0; i < count; i++) {
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, digits[i] - '0', value))
            return -ERANGE;
    }
    return 0;
}

int number_parse_whole(const char *text, uint64_t *value)
{
    text = skip_blanks(text);
    size_t count = strspn(text, DIGITS);
    if (count == 0 || *skip_blanks(text + count))
        return -EINVAL;
    return digits_value(text, count, value);
}

/* The bytes that a suffix stands for, or 0 if `text` is none. */
static uint64_t suffix_bytes(const char *text)
{
    uint64_t bytes = 1;
    const char *prefix = *text ? strchr(prefixes, toupper((unsigned char)*text)) : NULL;
    if (prefix) {
        bytes <<= 10 * (prefix - prefixes + 1);
        text += strncasecmp(text + 1, "ib", 2) == 0 ? 2 : 1;
    }
    if (*text == 'b' || *text == 'B')
        text++;
    return *skip_blanks(text) ? 0 : bytes;
}

int number_parse_size(const char *text, uint64_t *bytes)
{
    text = skip_blanks(text);
    size_t whole_digits = strspn(text, DIGITS);
    bool has_point = text[whole_digits] == '.';
    const char *decimals = text + whole_digits + has_point;
    size_t decimal_digits = strspn(decimals, DIGITS);
    uint64_t scale = suffix_bytes(skip_blanks(decimals + decimal_digits));
    if (whole_digits + decimal_digits == 0 || scale == 0)
        return -EINVAL;
    if (scale == 1 && strspn(decimals, "0") < decimal_digits)
        return -EINVAL;

    /* Horner's rule in integers: a double would lose bytes of a large size. */
    uint64_t part = 0;
    while (decimal_digits-- > 0)
        part = (part + scale * (uint64_t)(decimals[decimal_digits] - '0')) / 10;

    uint64_t whole;
    if (digits_value(text, whole_digits, &whole) || whole > (INT64_MAX - part) / scale)
        return -ERANGE;
    *bytes = whole * scale + part;
    return 0;
}

static int parse_real_prefix(const char *text, double *value, const char **rest)
{
    char *end;
    text = skip_blanks(text);
    *value = strtod(text, &end);
    /* strtod also takes "nan", "inf" and hexadecimal. */
    if (end == text || strspn(text, DIGITS "+-.eE") < (size_t)(end - text))
        return -EINVAL;
    *rest = skip_blanks(end);
    return isfinite(*value) ? 0 : -ERANGE;
}

int number_parse_real(const char *text, double *value)
{
    const char *rest;
    int error = parse_real_prefix(text, value, &rest);
    if (error)
        return error;
    return *rest ? -EINVAL : 0;
}

int number_parse_fraction(const char *text, double *share)
{
    const char *rest;
    int error = parse_real_prefix(text, share, &rest);
    if (error)
        return error;
    if (*rest == '%') {
        *share /= 100;
        rest = skip_blanks(rest + 1);
    }
    if (*rest)
        return -EINVAL;
    return *share >= 0 && *share <= 1 ? 0 : -ERANGE;
}

struct number_text number_format_size(uint64_t bytes)
{
    struct number_text result;
    if (bytes < 1024) {
        snprintf(result.text, sizeof result.text, "%u B", (unsigned)bytes);
        return result;
    }

    unsigned prefix = 0;
    double value = (double)bytes / 1024;
    for (; value >= 1023.95; prefix++)
        value /= 1024;
    snprintf(result.text, sizeof result.text, "%.*f %ciB", value != floor(value), value,
             prefixes[prefix]);
    return result;
}

bool number_parse_id(const char *text, uint32_t *id)
{
    uint64_t value;
    /* To chown(2), the last number means no change. */
    bool is_id = text && number_parse_whole(text, &value) == 0 && value < UINT32_MAX;
    *id = is_id ? (uint32_t)value : 0;
    return is_id;
}
