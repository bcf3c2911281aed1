#include "erofs/file.h"

#include "base/arith.h"

#include <sys/stat.h>

enum {
    PREFIX_USER = 1,
    PREFIXES = 7
};

/* EROFS stores the start of an attribute's name as an index into this, and knows no others. */
static const char *const prefixes[PREFIXES] = {
    [PREFIX_USER] = "user.",
    [2] = "system.posix_acl_access",
    [3] = "system.posix_acl_default",
    [4] = "trusted.",
    [6] = "security.",
};

int erofs_bytes_add(erofs_bytes *bytes, const void *data, size_t size)
{
    if (!size)
        return 0;
    uint8_t *added = ARRAY_EXTEND(bytes, size);
    if (added)
        memcpy(added, data, size);
    return added ? 0 : -ENOMEM;
}

int erofs_file_begin(struct erofs_file *file, struct erofs_attributes is)
{
    file->is = is;
    file->xattrs.count = file->user_xattrs.count = file->head.count = 0;
    file->spans.count = file->entries.count = file->names.count = 0;
    file->omitted = file->head_length = 0;
    file->head_method = EROFS_UNCOMPRESSED;
    file->needs = (struct erofs_needs){0};
    if (!S_ISDIR(is.mode))
        return 0;
    int rc = erofs_file_add_entry(file, is.ino, S_IFDIR, ".");
    return rc < 0 ? rc : erofs_file_add_entry(file, is.parent, S_IFDIR, "..");
}

/* 0 if there is none. */
static uint8_t prefix_of(const char *name, size_t length)
{
    for (unsigned i = 0; i < PREFIXES; i++) {
        if (!prefixes[i])
            continue;
        size_t own = strlen(prefixes[i]);
        if (own <= length && memcmp(name, prefixes[i], own) == 0 &&
            (own < length) == (prefixes[i][own - 1] == '.'))
            return (uint8_t)i;
    }
    return 0;
}

static size_t xattr_size(struct disk_erofs_xattr head)
{
    return align_up(sizeof head + head.name_length + get16(head.value_length), EROFS_XATTR_WORD);
}

int erofs_file_add_xattr(struct erofs_file *file, const char *name, size_t name_length,
                         const void *value, size_t size)
{
    uint8_t prefix = prefix_of(name, name_length);
    size_t skipped = prefix ? strlen(prefixes[prefix]) : 0;
    struct disk_erofs_xattr head = {(uint8_t)(name_length - skipped), prefix,
                                    put16((uint16_t)size)};
    erofs_bytes *list = prefix == PREFIX_USER ? &file->user_xattrs : &file->xattrs;
    if (!prefix || size > UINT16_MAX || list->count + xattr_size(head) > EROFS_XATTR_BYTES_MAX) {
        file->omitted++;
        return 0;
    }
    uint8_t *added = ARRAY_EXTEND(list, xattr_size(head));
    if (!added)
        return -ENOMEM;
    memset(added, 0, xattr_size(head));
    memcpy(added, &head, sizeof head);
    memcpy(added + sizeof head, name + skipped, head.name_length);
    memcpy(added + sizeof head + head.name_length, value, size);
    return 0;
}

int erofs_file_add_entry(struct erofs_file *file, uint64_t ino, uint32_t type, const char *name)
{
    struct erofs_entry entry = {ino, type, (uint32_t)strlen(name), {file->names.count}};
    int rc = erofs_bytes_add(&file->names, name, entry.name_length);
    return rc < 0 ? rc : ARRAY_ADD(&file->entries, entry);
}

static void note_encoding(struct erofs_file *file, struct erofs_span span)
{
    file->needs.methods |= EROFS_METHOD_BIT(span.method);
    file->needs.encoded |= span.method || span.unaligned;
}

int erofs_file_add_head(struct erofs_file *file, struct erofs_span span, const void *stored)
{
    if (!(file->head_length = min64(span.length, file->is.size)))
        return 0;
    file->head_method = span.method;
    note_encoding(file, span);
    return erofs_bytes_add(&file->head, stored, span.method ? span.stored : file->head_length);
}

/* Lengthens `last` by `span`, if that follows it in the file and on the device. */
static bool join(struct erofs_span *last, struct erofs_span span)
{
    uint64_t reach = erofs_span_reach(last);
    if (last->method || span.method || last->offset + reach != span.offset ||
        last->address + reach != span.address)
        return false;
    last->length = reach + span.length;
    last->shared |= span.shared;
    last->dirty_tail = span.dirty_tail;
    return true;
}

int erofs_file_add_span(struct erofs_file *file, struct erofs_span span)
{
    span.length = min64(span.length, excess(align_up(file->is.size, EROFS_BLOCK), span.offset));
    if (!span.length || (file->spans.count && join(ARRAY_LAST(&file->spans), span)))
        return 0;
    note_encoding(file, span);
    return ARRAY_ADD(&file->spans, span);
}

static int by_name(const void *left, const void *right)
{
    const struct erofs_entry *a = left, *b = right;
    int order = memcmp(a->name, b->name, min64(a->name_length, b->name_length));
    return order ? order : ORDER(a->name_length, b->name_length);
}

/* ACLs, labels and capabilities decide who may do what, so they must not be crowded out. */
static int append_user_xattrs(struct erofs_file *file)
{
    int rc = 0;
    for (size_t at = 0, size; rc == 0 && at < file->user_xattrs.count; at += size) {
        const uint8_t *xattr = file->user_xattrs.items + at;
        size = xattr_size(*(const struct disk_erofs_xattr *)xattr);
        if (file->xattrs.count + size > EROFS_XATTR_BYTES_MAX)
            file->omitted++;
        else
            rc = erofs_bytes_add(&file->xattrs, xattr, size);
    }
    return rc;
}

int erofs_file_end(struct erofs_file *file)
{
    for (size_t i = 0; i < file->entries.count; i++)
        file->entries.items[i].name = file->names.items + file->entries.items[i].name_at;
    ARRAY_SORT(&file->entries, by_name);
    return append_user_xattrs(file);
}

void erofs_file_free(struct erofs_file *file)
{
    free(file->xattrs.items);
    free(file->user_xattrs.items);
    free(file->head.items);
    free(file->spans.items);
    free(file->entries.items);
    free(file->names.items);
}
