/* Copies an entry's headers, with only the records that libarchive must see. */
#include "transfer/archive/oversize.h"

#include <string.h>

#include "base/arith.h"
#include "transfer/archive/pax.h"
#include "transfer/archive/ustar.h"

#define LIBARCHIVE_MAX 999999 /* of one record; a header can have a little more */
#define HEADERS_MAX (256 * MIB)

static const struct ustar *header_at(const struct buffer *headers, size_t at)
{
    return (const void *)(headers->data + at);
}

static bool has_records(const struct ustar *header)
{
    return strchr("xXg", header->type);
}

static uint64_t whole_size(const struct ustar *header)
{
    return USTAR_BLOCK + align_up(ustar_size(header), USTAR_BLOCK);
}

bool oversize_found(const struct buffer *headers)
{
    for (uint64_t at = 0; at + USTAR_BLOCK <= headers->length;) {
        const struct ustar *header = header_at(headers, at);
        if (!ustar_is_header(header) || !ustar_is_extension(header))
            break;
        if (has_records(header) && ustar_size(header) > LIBARCHIVE_MAX)
            return true;
        at += whole_size(header);
    }
    return false;
}

static bool starts_with(struct pax_record record, const char *prefix)
{
    return record.key_length >= strlen(prefix) && memcmp(record.key, prefix, strlen(prefix)) == 0;
}

/* bsdtar writes each attribute twice, and we read the other copy where there is one. */
static bool is_for_libarchive(struct pax_record record, bool has_plain_xattrs)
{
    static const char *const keys[] = {
        "size", "GNU.sparse.", "SCHILY.dev", "SCHILY.realsize", "SUN.holesdata", NULL};
    const char *const *key = keys;
    while (*key && !starts_with(record, *key))
        key++;
    return *key || (!has_plain_xattrs && starts_with(record, PAX_ENCODED_XATTR));
}

static void add_trimmed(const struct ustar *header, struct buffer *slim)
{
    static const char zeros[USTAR_BLOCK];
    const char *at = (const char *)(header + 1), *end = at + ustar_size(header);
    bool has_plain_xattrs = memmem(at, (size_t)(end - at), PAX_XATTR, strlen(PAX_XATTR));
    struct buffer kept = {0};
    struct pax_record record;
    for (const char *start = at; pax_next_record(&at, end, &record) > 0; start = at) {
        if (is_for_libarchive(record, has_plain_xattrs))
            buffer_add(&kept, start, (size_t)(at - start));
    }
    struct ustar copy = *header;
    ustar_put_octal(copy.size, sizeof copy.size, kept.length);
    ustar_seal(&copy);
    buffer_add(slim, &copy, sizeof copy);
    buffer_add(slim, kept.data, kept.length);
    buffer_add(slim, zeros, align_up(kept.length, USTAR_BLOCK) - kept.length);
    slim->failed |= kept.failed;
    buffer_free(&kept);
}

int oversize_trim(struct stream *stream, struct buffer *headers, struct buffer *slim)
{
    size_t at = 0;
    buffer_cut(slim, 0);
    while (ustar_is_header(header_at(headers, at)) && ustar_is_extension(header_at(headers, at))) {
        uint64_t size = whole_size(header_at(headers, at));
        if (at + size > HEADERS_MAX)
            return source_fail(stream->owner, "an entry's extended headers can have 256 MiB");
        if (stream_gather(stream, headers, at + size + USTAR_BLOCK) < 0)
            return -1;
        if (has_records(header_at(headers, at)))
            add_trimmed(header_at(headers, at), slim);
        else
            buffer_add(slim, header_at(headers, at), size);
        at += size;
    }
    buffer_add(slim, headers->data + at, headers->length - at);
    return slim->failed ? source_fail(stream->owner, OUT_OF_MEMORY) : 0;
}
