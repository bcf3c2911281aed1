/*
 * UTF-16 and UTF-32, as Windows programs save text. iconv(3) is no help here, since glibc loads
 * these converters from files that a static program or a small container does not have.
 */
#ifndef TEXT_WIDE_H
#define TEXT_WIDE_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

struct wide_encoding {
    unsigned unit; /* bytes: 2 or 4, or 0 for text that is not wide */
    bool big_endian;
};

struct wide_encoding wide_detect(const void *bytes, size_t size);

/* `out` has room for one and a half times `size`. Returns its length, or -EILSEQ. */
ssize_t wide_to_utf8(struct wide_encoding encoding, const void *bytes, size_t size, char *out);

#endif
