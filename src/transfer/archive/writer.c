/* Whatever a ustar header cannot hold goes into an extended header before it. */
#include "transfer/archive/writer.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <tar.h>

#include "base/arith.h"
#include "base/libc.h"
#include "base/timestamp.h"
#include "transfer/acl.h"
#include "transfer/archive/ustar.h"

static void add_record(struct buffer *records, const char *key, const void *value, size_t size)
{
    size_t rest = strlen(key) + size + strlen(" =\n"), length = rest;
    while (rest + (size_t)snprintf(NULL, 0, "%zu", length) != length) /* it counts itself */
        length++;
    buffer_format(records, "%zu %s=", length, key);
    buffer_add(records, value, size);
    buffer_add_text(records, "\n");
}

static void add_number(struct buffer *records, const char *key, uint64_t value)
{
    char text[24];
    add_record(records, key, text, (size_t)snprintf(text, sizeof text, "%" PRIu64, value));
}

static void add_time(struct buffer *records, const char *key, struct buddyfs_time time)
{
    char text[40];
    bool negative = time.seconds < 0, borrows = negative && time.nanoseconds > 0;
    uint64_t whole = negative ? -(uint64_t)time.seconds - borrows : (uint64_t)time.seconds;
    int length = snprintf(text, sizeof text, "%s%" PRIu64 ".%09u", negative ? "-" : "", whole,
                          borrows ? NANOSECONDS - time.nanoseconds : time.nanoseconds);
    add_record(records, key, text, (size_t)length);
}

static void put_number(char *field, size_t size, uint64_t value, const char *key,
                       struct buffer *records)
{
    if (!ustar_put_octal(field, size, value))
        add_number(records, key, value);
}

static void put_text(char *field, size_t size, const char *text, const char *key,
                     struct buffer *records)
{
    size_t length = strlen(text);
    memcpy(field, text, min64(length, size));
    if (length > size)
        add_record(records, key, text, length);
}

static void put_attributes(struct ustar *header, const struct buddyfs_stat *stat,
                           struct buffer *records)
{
    ustar_put_octal(header->mode, sizeof header->mode, stat->mode & ALLPERMS);
    put_number(header->uid, sizeof header->uid, stat->uid, "uid", records);
    put_number(header->gid, sizeof header->gid, stat->gid, "gid", records);
    put_number(header->major, sizeof header->major, stat->major, "SCHILY.devmajor", records);
    put_number(header->minor, sizeof header->minor, stat->minor, "SCHILY.devminor", records);
    if (!ustar_put_octal(header->mtime, sizeof header->mtime, (uint64_t)stat->mtime.seconds) ||
        stat->mtime.nanoseconds)
        add_time(records, "mtime", stat->mtime);
    if (time_compare(stat->atime, stat->mtime) != 0)
        add_time(records, "atime", stat->atime);
    if (time_compare(stat->ctime, stat->mtime) != 0)
        add_time(records, "ctime", stat->ctime);
}

/* An ACL goes in twice, as GNU tar writes it: as text for --acls, and as it is for --xattrs. */
static void add_xattr(struct buffer *records, struct xattr xattr)
{
    struct buffer text = {0};
    bool is_access = strcmp(xattr.name, XATTR_ACL_ACCESS) == 0;
    if (is_access || strcmp(xattr.name, XATTR_ACL_DEFAULT) == 0) {
        acl_format(xattr, &text);
        add_record(records, is_access ? PAX_ACL_ACCESS : PAX_ACL_DEFAULT, text.data, text.length);
    }
    buffer_set(&text, PAX_XATTR, strlen(PAX_XATTR));
    for (const char *at = xattr.name; *at; at++) {
        if (*at == '%' || *at == '=')
            buffer_format(&text, "%%%02X", *at);
        else
            buffer_add(&text, at, 1);
    }
    add_record(records, buffer_text(&text), xattr.value, xattr.size);
    records->failed |= text.failed;
    buffer_free(&text);
}

static char type_flag(const struct file_entry *entry)
{
    if (entry->link)
        return LNKTYPE;
    switch (entry->stat.mode & S_IFMT) {
    case S_IFDIR:
        return DIRTYPE;
    case S_IFLNK:
        return SYMTYPE;
    case S_IFCHR:
        return CHRTYPE;
    case S_IFBLK:
        return BLKTYPE;
    case S_IFIFO:
        return FIFOTYPE;
    default:
        return REGTYPE;
    }
}

/* GNU's sparse form 1.0 puts a map before the content, and its real name in the records. */
static void describe_holes(const struct file_entry *entry, const struct region *regions,
                           size_t count, struct buffer *name, struct buffer *records,
                           struct buffer *map)
{
    add_number(records, "GNU.sparse.major", 1);
    add_number(records, "GNU.sparse.minor", 0);
    add_record(records, "GNU.sparse.name", name->data, name->length);
    add_number(records, "GNU.sparse.realsize", entry->stat.size);
    buffer_cut(name, 0);
    buffer_format(name, "./GNUSparseFile.0/%.80s", entry->name);

    buffer_format(map, "%zu\n", count + 1);
    for (size_t i = 0; i < count; i++)
        buffer_format(map, "%" PRIu64 "\n%" PRIu64 "\n", regions[i].offset, regions[i].length);
    buffer_format(map, "%" PRIu64 "\n0\n", entry->stat.size);
}

static void write_padded(FILE *out, struct buffer *bytes)
{
    if (bytes->length > 0)
        fwrite(bytes->data, 1, bytes->length, out);
    tar_write_padding(out, bytes->length);
    buffer_free(bytes);
}

static void write_extended(FILE *out, uint64_t size)
{
    struct ustar header = ustar_extended(size);
    fwrite(&header, sizeof header, 1, out);
}

int tar_write_header(FILE *out, const struct file_entry *entry, const struct region *regions,
                     size_t count)
{
    struct ustar header = {.type = type_flag(entry)};
    struct buffer records = {0}, name = {0}, map = {0};
    uint64_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += regions[i].length;

    buffer_format(&name, "./%s%s", entry->path, header.type == DIRTYPE && *entry->path ? "/" : "");
    if (entry->has_content && size < entry->stat.size)
        describe_holes(entry, regions, count, &name, &records, &map);
    put_text(header.name, sizeof header.name, buffer_text(&name), "path", &records);
    if (entry->link || entry->target) {
        buffer_cut(&name, 0);
        buffer_format(&name, entry->link ? "./%s" : "%s",
                      entry->link ? entry->link : entry->target);
        put_text(header.link, sizeof header.link, buffer_text(&name), "linkpath", &records);
    }
    put_number(header.size, sizeof header.size, size + align_up(map.length, USTAR_BLOCK), "size",
               &records);
    put_attributes(&header, &entry->stat, &records);
    for (struct xattr xattr = {0}; xattrs_next(&entry->xattrs, &xattr);)
        add_xattr(&records, xattr);

    int error = records.failed || name.failed || map.failed ? -ENOMEM : 0;
    if (records.length > 0)
        write_extended(out, records.length);
    write_padded(out, &records);
    ustar_seal(&header);
    fwrite(&header, sizeof header, 1, out);
    write_padded(out, &map);
    buffer_free(&name);
    return error;
}

static const char zeros[2 * USTAR_BLOCK];

void tar_write_padding(FILE *out, uint64_t size)
{
    fwrite(zeros, 1, align_up(size, USTAR_BLOCK) - size, out);
}

void tar_write_end(FILE *out)
{
    fwrite(zeros, 1, sizeof zeros, out);
}

void tar_write_failure(FILE *out)
{
    write_extended(out, USTAR_BLOCK);
}
