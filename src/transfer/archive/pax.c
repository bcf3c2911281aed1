/* An extended header is a row of records, each "LENGTH KEY=VALUE\n". */
#include "transfer/archive/pax.h"

#include <archive.h>
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "format/format.h"
#include "transfer/archive/acl_text.h"
#include "transfer/archive/ustar.h"
#include "transfer/xattrs.h"

#define XATTRS_MAX 16384 /* of one entry; Linux can list fewer */

/* The key is a string. The value ends with a newline, not with a NUL. */
struct record {
    char *key;
    const char *value;
    size_t size;
};

struct reading {
    struct pax *pax;
    struct source *source;
    size_t xattr_count;
    bool has_sparse_name;
    bool fully_escaped; /* by bsdtar; GNU tar escapes only '%' and '=' */
};

/* Takes "-1.5" too, which is half a second before -1. */
static bool parse_time(struct record record, struct buddyfs_time *time)
{
    char *at;
    errno = 0;
    time->seconds = strtoll(record.value, &at, 10);
    time->nanoseconds = 0;
    if (errno || at == record.value || time->seconds == INT64_MIN)
        return false;
    if (*at == '.') {
        at++;
        for (uint32_t place = NANOSECONDS / 10; isdigit((unsigned char)*at); place /= 10)
            time->nanoseconds += place * (uint32_t)(*at++ - '0');
    }
    if (*record.value == '-' && time->nanoseconds > 0) {
        time->seconds--;
        time->nanoseconds = NANOSECONDS - time->nanoseconds;
    }
    return at == record.value + record.size;
}

static bool parse_id(struct record record, uint32_t *id)
{
    char *end;
    unsigned long long value = strtoull(record.value, &end, 10);
    *id = (uint32_t)value;
    return end == record.value + record.size && value < UINT32_MAX;
}

static bool read_value(struct pax_values *values, struct record record)
{
    struct buddyfs_stat *stat = &values->stat;
    const struct {
        const char *key;
        unsigned field;
        struct buddyfs_time *time;
        uint32_t *id;
    } keys[] = {
        {"mtime", BUDDYFS_SET_MTIME, &stat->mtime}, {"atime", BUDDYFS_SET_ATIME, &stat->atime},
        {"ctime", BUDDYFS_SET_CTIME, &stat->ctime}, {"uid", BUDDYFS_SET_UID, NULL, &stat->uid},
        {"gid", BUDDYFS_SET_GID, NULL, &stat->gid},
    };
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        if (strcmp(record.key, keys[i].key) != 0)
            continue;
        values->fields &= ~keys[i].field;
        if (record.size == 0)
            return true;
        values->fields |= keys[i].field;
        return keys[i].time ? parse_time(record, keys[i].time) : parse_id(record, keys[i].id);
    }
    return true;
}

static void unescape(char *name, bool fully)
{
    char *out = name;
    for (; *name; name++) {
        bool is_escape =
            *name == '%' && isxdigit((unsigned char)name[1]) && isxdigit((unsigned char)name[2]);
        long code = is_escape ? strtol((char[]){name[1], name[2], '\0'}, NULL, 16) : 0;
        if (code == '%' || code == '=' || (code && fully)) {
            *out++ = (char)code;
            name += 2;
        } else {
            *out++ = *name;
        }
    }
    *out = '\0';
}

static char *after_prefix(char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static void read_local(struct reading *reading, struct record record)
{
    struct pax *pax = reading->pax;
    char *name = after_prefix(record.key, PAX_XATTR);
    if (name) {
        unescape(name, reading->fully_escaped);
        if (++reading->xattr_count <= XATTRS_MAX)
            xattrs_add(&reading->source->entry.xattrs,
                       (struct xattr){name, record.value, record.size});
    } else if (strcmp(record.key, PAX_ACL_ACCESS) == 0) {
        buffer_set(&pax->access_acl, record.value, record.size);
    } else if (strcmp(record.key, PAX_ACL_DEFAULT) == 0) {
        buffer_set(&pax->default_acl, record.value, record.size);
    } else if (after_prefix(record.key, PAX_ENCODED_XATTR)) {
        reading->fully_escaped = true;
    } else if (strcmp(record.key, "RHT.security.selinux") == 0) {
        buffer_set(&pax->label, record.value, record.size);
    } else if (strcmp(record.key, "GNU.sparse.name") == 0) {
        reading->has_sparse_name = true;
        buffer_set(&pax->path, record.value, record.size);
    } else if (strcmp(record.key, "path") == 0 && !reading->has_sparse_name) {
        buffer_set(&pax->path, record.value, record.size);
    } else if (strcmp(record.key, "linkpath") == 0) {
        buffer_set(&pax->link, record.value, record.size);
    }
}

int pax_next_record(const char **at, const char *end, struct pax_record *record)
{
    if (*at == end || !**at)
        return 0;
    char *key;
    unsigned long long length = strtoull(*at, &key, 10);
    const char *last = *at + min64(length, (size_t)(end - *at)) - 1;
    const char *equals = key < last ? memchr(key, '=', (size_t)(last - key)) : NULL;
    if (!equals || *key++ != ' ' || *last != '\n')
        return -1;
    *record =
        (struct pax_record){key, equals + 1, (size_t)(equals - key), (size_t)(last - equals - 1)};
    *at = last + 1;
    return 1;
}

static int read_records(struct reading *reading, const char *at, const char *end,
                        struct pax_values *values)
{
    struct pax_record raw;
    for (int found; (found = pax_next_record(&at, end, &raw)) != 0;) {
        if (found < 0)
            return source_fail(reading->source, "its extended header is damaged");
        struct record record = {buffer_set(&reading->pax->key, raw.key, raw.key_length), raw.value,
                                raw.size};
        if (!record.key)
            return source_fail(reading->source, OUT_OF_MEMORY);
        if (!read_value(values, record))
            return source_fail(reading->source, "its %s is out of range", record.key);
        if (values != &reading->pax->global)
            read_local(reading, record);
    }
    return 0;
}

static void apply_values(const struct pax_values *values, struct buddyfs_stat *stat)
{
    if (values->fields & BUDDYFS_SET_MTIME)
        stat->atime = stat->mtime = stat->ctime = stat->btime = values->stat.mtime;
    if (values->fields & BUDDYFS_SET_ATIME)
        stat->atime = values->stat.atime;
    if (values->fields & BUDDYFS_SET_CTIME)
        stat->ctime = values->stat.ctime;
    if (values->fields & BUDDYFS_SET_UID)
        stat->uid = values->stat.uid;
    if (values->fields & BUDDYFS_SET_GID)
        stat->gid = values->stat.gid;
}

int pax_read(struct pax *pax, const struct buffer *headers, struct source *source)
{
    struct reading reading = {.pax = pax, .source = source};
    struct pax_values values = pax->global;
    buffer_cut(&pax->path, 0);
    buffer_cut(&pax->link, 0);
    buffer_cut(&pax->label, 0);
    buffer_cut(&pax->access_acl, 0);
    buffer_cut(&pax->default_acl, 0);
    for (size_t at = 0; at + USTAR_BLOCK <= headers->length;) {
        const struct ustar *header = (const void *)(headers->data + at);
        if (!ustar_is_extension(header))
            break;
        at += USTAR_BLOCK;
        size_t size = min64(ustar_size(header), headers->length - at);
        const char *records = headers->data + at;
        bool is_global = header->type == 'g';
        if (strchr("xXg", header->type) &&
            read_records(&reading, records, records + size, is_global ? &pax->global : &values) < 0)
            return -1;
        values = is_global ? pax->global : values;
        at += align_up(size, USTAR_BLOCK);
    }
    if (reading.xattr_count > XATTRS_MAX)
        source_warn(source, "only the first %d of its attributes are kept", XATTRS_MAX);
    apply_values(&values, &source->entry.stat);
    if (pax->label.length > 0) /* with its NUL, as libselinux stores it */
        xattrs_add(&source->entry.xattrs, (struct xattr){"security.selinux", pax->label.data,
                                                         strlen(pax->label.data) + 1});
    if (headers->failed || pax->path.failed || pax->link.failed || pax->label.failed)
        return source_fail(source, OUT_OF_MEMORY);
    return 0;
}

/* Solaris has a header of its own for ACLs, which libarchive reads. */
static void add_acl(struct buffer *text, struct archive_entry *member, int kind,
                    struct source *source)
{
    const char *name = kind == ARCHIVE_ENTRY_ACL_TYPE_ACCESS ? XATTR_ACL_ACCESS : XATTR_ACL_DEFAULT;
    if (text->length > 0) {
        acl_text_add(text->data, name, source);
    } else if (archive_entry_acl_types(member) & kind) {
        char *other =
            archive_entry_acl_to_text(member, NULL, kind | ARCHIVE_ENTRY_ACL_STYLE_EXTRA_ID);
        acl_text_add(other, name, source);
        free(other);
    }
    source->entry.xattrs.failed |= text->failed;
}

int pax_add_attributes(struct pax *pax, struct archive_entry *member, struct source *source)
{
    struct buffer *xattrs = &source->entry.xattrs;
    struct xattr xattr;
    if (xattrs->length == 0 && archive_entry_xattr_reset(member) > 0) {
        while (archive_entry_xattr_next(member, &xattr.name, &xattr.value, &xattr.size) == 0)
            xattrs_add(xattrs, xattr);
    }
    add_acl(&pax->access_acl, member, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, source);
    add_acl(&pax->default_acl, member, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT, source);
    return xattrs->failed ? source_fail(source, OUT_OF_MEMORY) : 0;
}

void pax_free(struct pax *pax)
{
    buffer_free(&pax->path);
    buffer_free(&pax->link);
    buffer_free(&pax->key);
    buffer_free(&pax->label);
    buffer_free(&pax->access_acl);
    buffer_free(&pax->default_acl);
}
