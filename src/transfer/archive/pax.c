/* An extended header is a row of records, each "LENGTH KEY=VALUE\n". */
#include "transfer/archive/pax.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "format/format.h"
#include "transfer/archive/acl_text.h"
#include "transfer/archive/ustar.h"
#include "transfer/xattrs.h"

#define HEADERS_MAX (256 * MIB) /* of one entry */

/* The key is a string. The value ends with a newline, not with a NUL. */
struct record {
    char *key;
    const char *value;
    size_t size;
};

struct reading {
    struct pax *pax;
    struct source *source;
    bool has_sparse_name, has_plain_xattrs;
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

/* Returns whether the record is one for libarchive. */
static bool read_local(struct reading *reading, struct record record)
{
    struct pax *pax = reading->pax;
    struct buffer *xattrs = &reading->source->entry.xattrs;
    char *name = after_prefix(record.key, PAX_XATTR);
    if (name) {
        unescape(name, reading->fully_escaped);
        xattrs_add(xattrs, (struct xattr){name, record.value, record.size});
    } else if (after_prefix(record.key, PAX_ENCODED_XATTR)) {
        reading->fully_escaped = true;
        return !reading->has_plain_xattrs; /* bsdtar writes each both ways */
    } else if (strcmp(record.key, PAX_ACL_ACCESS) == 0) {
        buffer_set(&pax->access_acl, record.value, record.size);
    } else if (strcmp(record.key, PAX_ACL_DEFAULT) == 0) {
        buffer_set(&pax->default_acl, record.value, record.size);
    } else if (strcmp(record.key, "RHT.security.selinux") == 0) {
        buffer_set(&pax->label, record.value, record.size);
    } else if (strcmp(record.key, "GNU.sparse.name") == 0) {
        reading->has_sparse_name = true;
        buffer_set(&pax->path, record.value, record.size);
    } else if (strcmp(record.key, "path") == 0 && !reading->has_sparse_name) {
        buffer_set(&pax->path, record.value, record.size);
    } else if (strcmp(record.key, "linkpath") == 0) {
        buffer_set(&pax->link, record.value, record.size);
    } else {
        return strcmp(record.key, "size") == 0 || strcmp(record.key, "SCHILY.realsize") == 0 ||
               strcmp(record.key, "SUN.holesdata") == 0 ||
               after_prefix(record.key, "GNU.sparse.") || after_prefix(record.key, "SCHILY.dev");
    }
    return false;
}

static int read_records(struct reading *reading, char *at, char *end, bool is_global)
{
    struct pax *pax = reading->pax;
    reading->has_plain_xattrs = memmem(at, (size_t)(end - at), PAX_XATTR, strlen(PAX_XATTR));
    for (char *key, *last; at < end && *at; at = last + 1) {
        last = at + min64(strtoull(at, &key, 10), (size_t)(end - at)) - 1;
        char *equals = key < last ? memchr(key, '=', (size_t)(last - key)) : NULL;
        if (!equals || *key++ != ' ' || *last != '\n')
            return source_fail(reading->source, STREAM_DAMAGED, "a bad extended header");
        *equals = '\0';
        struct record record = {key, equals + 1, (size_t)(last - equals - 1)};
        if (!read_value(&pax->local, record))
            return source_fail(reading->source, "an entry's %s is out of range", key);
        if (is_global) {
            read_value(&pax->global, record);
        } else if (read_local(reading, record)) {
            *equals = '=';
            buffer_add(&pax->records, at, (size_t)(last + 1 - at));
        }
    }
    return 0;
}

/* Of a name, libarchive needs to know only whether it ends in a slash, as a directory's does. */
static void pass_on_records(struct pax *pax)
{
    if (pax->path.length > 0)
        buffer_add_text(&pax->records, pax->path.data[pax->path.length - 1] == '/' ? "11 path=x/\n"
                                                                                   : "10 path=x\n");
    if (pax->link.length > 0)
        buffer_add_text(&pax->records, "14 linkpath=x\n");
    if (pax->records.length == 0)
        return;
    struct ustar header = ustar_extended(pax->records.length);
    buffer_add(&pax->rest, &header, sizeof header);
    buffer_add(&pax->rest, pax->records.data, pax->records.length);
    buffer_add(&pax->rest, (char[USTAR_BLOCK]){0}, -pax->records.length % USTAR_BLOCK);
}

int pax_read(struct pax *pax, struct stream *stream)
{
    struct reading reading = {pax, stream->owner};
    pax_free(pax);
    *pax = (struct pax){.global = pax->global, .local = pax->global};
    for (uint64_t start = stream_tell(stream);
         stream_available(stream, USTAR_BLOCK) >= USTAR_BLOCK;) {
        const struct ustar *header = (const void *)(stream->buffer + stream->next);
        if (!header->type || !strchr("xXgLKVA", header->type) || !ustar_is_header(header))
            break;
        char type = header->type;
        uint64_t size = ustar_size(header), whole = USTAR_BLOCK + align_up(size, USTAR_BLOCK);
        if (stream_tell(stream) - start + whole > HEADERS_MAX)
            return source_fail(stream->owner, "an entry's extended headers can have 256 MiB");
        if (stream_gather(stream, &pax->header, whole) < 0)
            return -1;
        char *records = pax->header.data + USTAR_BLOCK;
        pax->announces_entry |= !strchr("gV", type);
        if (strchr("LKA", type))
            buffer_add(&pax->rest, pax->header.data, whole);
        else if (type != 'V' && read_records(&reading, records, records + size, type == 'g') < 0)
            return -1;
    }
    pass_on_records(pax);
    bool failed = pax->rest.failed || pax->records.failed || pax->path.failed || pax->link.failed;
    return failed ? source_fail(stream->owner, OUT_OF_MEMORY) : stream->failed ? -1 : 0;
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

int pax_apply(struct pax *pax, struct archive_entry *member, struct source *source)
{
    struct buffer *xattrs = &source->entry.xattrs;
    apply_values(&pax->local, &source->entry.stat);
    archive_entry_xattr_reset(member);
    for (struct xattr xattr;
         archive_entry_xattr_next(member, &xattr.name, &xattr.value, &xattr.size) == ARCHIVE_OK;)
        xattrs_add(xattrs, xattr);
    if (pax->label.length > 0) /* with its NUL, as libselinux stores it */
        xattrs_add(xattrs, (struct xattr){"security.selinux", pax->label.data,
                                          strlen(pax->label.data) + 1});
    add_acl(&pax->access_acl, member, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, source);
    add_acl(&pax->default_acl, member, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT, source);
    xattrs_sort(xattrs);
    return xattrs->failed || pax->label.failed ? source_fail(source, OUT_OF_MEMORY) : 0;
}

void pax_free(struct pax *pax)
{
    buffer_free(&pax->path);
    buffer_free(&pax->link);
    buffer_free(&pax->rest);
    buffer_free(&pax->header);
    buffer_free(&pax->records);
    buffer_free(&pax->label);
    buffer_free(&pax->access_acl);
    buffer_free(&pax->default_acl);
}
