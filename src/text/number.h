/*
 * Numbers and sizes as people write them. Each parser takes the whole text, blanks around it
 * aside, and returns 0, -EINVAL (not of that form) or -ERANGE (too large).
 */
#ifndef TEXT_NUMBER_H
#define TEXT_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

/* Decimal digits, with no sign. */
int number_parse_whole(const char *text, uint64_t *value);

/*
 * 4096, 64k, 1.5G, 2GiB or "2 GB", in any case, always as powers of 1024. A part of a byte is
 * dropped. The result is at most INT64_MAX, so that it fits an off_t.
 */
int number_parse_size(const char *text, uint64_t *bytes);

/* A finite decimal number, with an optional sign and exponent. */
int number_parse_real(const char *text, double *value);

/* A share from 0 to 1, written 0.25 or 25%. */
int number_parse_fraction(const char *text, double *share);

struct number_text {
    char text[24];
};

/* "512 B", "4 KiB", "1.5 GiB". Use as printf("%s", number_format_size(bytes).text). */
struct number_text number_format_size(uint64_t bytes);

/* Whether `text`, which may be NULL, is the number of a user or a group. */
bool number_parse_id(const char *text, uint32_t *id);

#endif
