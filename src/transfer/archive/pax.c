/* An extended header is a row of records, each "LENGTH KEY=VALUE\n". */
#include "transfer/archive/pax.h"

#include <archive.h>
#include <ctype.h>
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "format/format.h"
#include "transfer/acl.h"
#include "transfer/archive/ustar.h"
#include "transfer/xattrs.h"

/* The value ends with a newline, not with a NUL. */
struct record {
    char *key;
    const char *value;
    size_t size;
};

struct reading {
    struct pax *pax;
    struct source *source;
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
        xattrs_add(&reading->source->entry.xattrs, (struct xattr){name, record.value, record.size});
    } else if (after_prefix(record.key, "LIBARCHIVE.xattr.")) {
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

static int read_records(struct reading *reading, const char *at, const char *end,
                        struct pax_values *values)
{
    while (at < end && *at) {
        char *key;
        unsigned long long length = strtoull(at, &key, 10);
        const char *last = at + min64(length, (size_t)(end - at)) - 1;
        const char *equals = key < last ? memchr(key, '=', (size_t)(last - key)) : NULL;
        if (!equals || *key++ != ' ' || *last != '\n')
            return source_fail(reading->source, "its extended header is damaged");
        struct record record = {buffer_set(&reading->pax->key, key, (size_t)(equals - key)),
                                equals + 1, (size_t)(last - equals - 1)};
        if (!record.key)
            return source_fail(reading->source, OUT_OF_MEMORY);
        if (!read_value(values, record))
            return source_fail(reading->source, "its %s is out of range", record.key);
        if (values != &reading->pax->global)
            read_local(reading, record);
        at = last + 1;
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
    for (size_t at = 0; at + USTAR_BLOCK <= headers->length;) {
        const struct ustar *header = (const void *)(headers->data + at);
        if (!header->type || !strchr("xXgLKVA", header->type))
            break;
        at += USTAR_BLOCK;
        char digits[sizeof header->size + 1] = "";
        memcpy(digits, header->size, sizeof header->size);
        size_t size = min64(strtoull(digits, NULL, 8), headers->length - at);
        const char *records = headers->data + at;
        bool is_global = header->type == 'g';
        if (strchr("xXg", header->type) &&
            read_records(&reading, records, records + size, is_global ? &pax->global : &values) < 0)
            return -1;
        values = is_global ? pax->global : values;
        at += align_up(size, USTAR_BLOCK);
    }
    apply_values(&values, &source->entry.stat);
    if (pax->label.length > 0) /* with its NUL, as libselinux stores it */
        xattrs_add(&source->entry.xattrs, (struct xattr){"security.selinux", pax->label.data,
                                                         strlen(pax->label.data) + 1});
    if (headers->failed || pax->path.failed || pax->link.failed || pax->label.failed)
        return source_fail(source, OUT_OF_MEMORY);
    return 0;
}

/* GNU tar writes only the name of a user or group that the host knows, so the host is asked. */
static bool find_id(unsigned tag, const char *name, uint32_t *id)
{
    const struct passwd *user = name && tag == ACL_USER ? getpwnam(name) : NULL;
    const struct group *group = name && tag == ACL_GROUP ? getgrnam(name) : NULL;
    if (user || group)
        *id = user ? user->pw_uid : group->gr_gid;
    return user || group;
}

static uint16_t convert_tag(int tag)
{
    switch (tag) {
    case ARCHIVE_ENTRY_ACL_USER_OBJ:
        return ACL_USER_OBJ;
    case ARCHIVE_ENTRY_ACL_USER:
        return ACL_USER;
    case ARCHIVE_ENTRY_ACL_GROUP_OBJ:
        return ACL_GROUP_OBJ;
    case ARCHIVE_ENTRY_ACL_GROUP:
        return ACL_GROUP;
    case ARCHIVE_ENTRY_ACL_MASK:
        return ACL_MASK;
    default:
        return ACL_OTHER;
    }
}

static int add_acl(struct archive_entry *member, int kind, const char *key, struct source *source)
{
    if (archive_entry_acl_reset(member, kind) == 0 || xattrs_have(&source->entry.xattrs, key))
        return 0;
    struct buffer acl = {0};
    int type, permissions, tag, number, result = 0;
    const char *name;
    while (result == 0 && archive_entry_acl_next(member, kind, &type, &permissions, &tag, &number,
                                                 &name) == ARCHIVE_OK) {
        struct acl_rule rule = {convert_tag(tag), (uint16_t)permissions, (uint32_t)number};
        if (acl_rule_has_id(rule) && number == -1 && !find_id(rule.tag, name, &rule.id))
            result = source_fail(source,
                                 "its ACL names '%s', who is unknown here; make the archive with "
                                 "--xattrs, which keeps the number",
                                 name ? name : "");
        acl_add(&acl, rule);
    }
    xattrs_add(&source->entry.xattrs, (struct xattr){key, acl.data, acl.length});
    source->entry.xattrs.failed |= acl.failed;
    buffer_free(&acl);
    return result;
}

int pax_add_attributes(struct archive_entry *member, struct source *source)
{
    struct buffer *xattrs = &source->entry.xattrs;
    struct xattr xattr;
    if (xattrs->length == 0 && archive_entry_xattr_reset(member) > 0) {
        while (archive_entry_xattr_next(member, &xattr.name, &xattr.value, &xattr.size) == 0)
            xattrs_add(xattrs, xattr);
    }
    if (add_acl(member, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, XATTR_ACL_ACCESS, source) < 0 ||
        add_acl(member, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT, XATTR_ACL_DEFAULT, source) < 0)
        return -1;
    return xattrs->failed ? source_fail(source, OUT_OF_MEMORY) : 0;
}

void pax_free(struct pax *pax)
{
    buffer_free(&pax->path);
    buffer_free(&pax->link);
    buffer_free(&pax->key);
    buffer_free(&pax->label);
}
