#include "format/item.h"

#include "base/timestamp.h"
#include "format/checksum.h"
#include "format/dictionary_item.h"

#include <sys/stat.h>

#define MAPPED_HEAD (sizeof(struct disk_extent) + sizeof(struct disk_mapping))

/* Inodes */

static struct buddyfs_time time_decode(struct disk_time time)
{
    return (struct buddyfs_time){(int64_t)get64(time.seconds), get32(time.nanoseconds)};
}

static struct disk_time time_encode(struct buddyfs_time time)
{
    return (struct disk_time){put64((uint64_t)time.seconds), put32(time.nanoseconds)};
}

void inode_decode(const struct item *item, struct inode *inode)
{
    const struct disk_inode *stored = item->value;
    *inode = (struct inode){
        .ino = item->key.object,
        .mode = get32(stored->mode),
        .nlink = get32(stored->nlink),
        .uid = get32(stored->uid),
        .gid = get32(stored->gid),
        .flags = get32(stored->flags),
        .size = get64(stored->size),
        .allocated = get64(stored->allocated),
        .generation = get64(stored->generation),
        .atime = time_decode(stored->atime),
        .mtime = time_decode(stored->mtime),
        .ctime = time_decode(stored->ctime),
        .btime = time_decode(stored->btime),
    };
    if (S_ISDIR(inode->mode)) {
        inode->parent = get64(stored->directory.parent);
        inode->next_position = get64(stored->directory.next_position);
    } else {
        inode->major = get32(stored->other.major);
        inode->minor = get32(stored->other.minor);
        inode->hint.dir = get32(stored->other.hint_dir);
        inode->hint.position = get32(stored->other.hint_position);
    }
}

void inode_encode(const struct inode *inode, struct disk_inode *stored)
{
    *stored = (struct disk_inode){
        .mode = put32(inode->mode),
        .nlink = put32(inode->nlink),
        .uid = put32(inode->uid),
        .gid = put32(inode->gid),
        .flags = put32(inode->flags),
        .size = put64(inode->size),
        .allocated = put64(inode->allocated),
        .generation = put64(inode->generation),
        .directory = {put64(inode->parent), put64(inode->next_position)},
        .atime = time_encode(inode->atime),
        .mtime = time_encode(inode->mtime),
        .ctime = time_encode(inode->ctime),
        .btime = time_encode(inode->btime),
    };
    if (!S_ISDIR(inode->mode)) {
        stored->other.major = put32(inode->major);
        stored->other.minor = put32(inode->minor);
        stored->other.hint_dir = put32(inode->hint.dir);
        stored->other.hint_position = put32(inode->hint.position);
    }
}

bool mode_valid(uint32_t mode)
{
    return mode <= UINT16_MAX &&
           (S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISCHR(mode) || S_ISBLK(mode) ||
            S_ISFIFO(mode) || S_ISSOCK(mode));
}

static bool inode_verify(const struct item *item)
{
    const struct disk_inode *inode = item->value;
    if (item->key.offset || item->size != sizeof *inode)
        return false;
    uint32_t mode = get32(inode->mode);
    uint64_t size = get64(inode->size), position = get64(inode->directory.next_position);
    if (S_ISDIR(mode) && (position < BUDDYFS_FIRST_ENTRY || position > BUDDYFS_FILE_MAX))
        return false;
    if (S_ISLNK(mode) && (!size || size > BUDDYFS_SYMLINK_MAX))
        return false;
    return mode_valid(mode) && size <= BUDDYFS_FILE_MAX && time_valid(time_decode(inode->atime)) &&
           time_valid(time_decode(inode->mtime)) && time_valid(time_decode(inode->ctime)) &&
           time_valid(time_decode(inode->btime));
}

/* Names */

bool name_valid(const char *name, size_t length)
{
    if (length <= 2 && memcmp(name, "..", length) == 0)
        return false;
    return length <= BUDDYFS_NAME_MAX && !memchr(name, '/', length) && !memchr(name, 0, length);
}

uint64_t name_hash(const char *name, size_t length, uint64_t salt)
{
    return checksum64(name, length, salt);
}

void entry_decode(const struct item *item, struct buddyfs_entry *entry)
{
    const struct disk_entry *stored = item->value;
    size_t length = item->size - sizeof *stored;
    entry->ino = get64(stored->ino);
    entry->type = (uint32_t)stored->type << ENTRY_TYPE_SHIFT;
    memcpy(entry->name, stored + 1, length);
    entry->name[length] = '\0';
}

size_t entry_encode(const struct buddyfs_entry *entry, uint8_t value[ENTRY_SIZE_MAX])
{
    struct disk_entry stored = {put64(entry->ino), (uint8_t)(entry->type >> ENTRY_TYPE_SHIFT)};
    size_t length = strlen(entry->name);
    memcpy(value, &stored, sizeof stored);
    memcpy(value + sizeof stored, entry->name, length);
    return sizeof stored + length;
}

static bool entry_verify(const struct item *item)
{
    const struct disk_entry *entry = item->value;
    return item->key.offset >= BUDDYFS_FIRST_ENTRY && item->key.offset < BUDDYFS_FILE_MAX &&
           item->size > sizeof *entry && get64(entry->ino) > BUDDYFS_ROOT &&
           mode_valid((uint32_t)entry->type << ENTRY_TYPE_SHIFT) &&
           name_valid((const char *)(entry + 1), item->size - sizeof *entry);
}

static bool xattr_verify(const struct item *item)
{
    const struct disk_xattr *head = item->value;
    if (item->key.offset % XATTR_PARTS)
        return item->size > 0;
    if (item->size < sizeof *head || !head->name_length)
        return false;
    uint64_t value_length = get32(head->value_length);
    return value_length <= BUDDYFS_XATTR_MAX &&
           item->size == min64(ITEM_VALUE_MAX, sizeof *head + head->name_length + value_length) &&
           !memchr(head + 1, 0, head->name_length);
}

/* Extents */

/* Decodes all but the sums or bytes, and returns where those start. */
static size_t decode_extent_head(const struct item *item, struct extent *extent)
{
    const struct disk_extent *head = item->value;
    extent_init(extent, head->kind, item->key.offset, get32(head->length), 0);
    extent->compression = head->compression;
    extent->dictionary = get16(head->dictionary);
    if (head->kind == EXTENT_INLINE) {
        extent->stored = (uint32_t)(item->size - sizeof *head);
        return sizeof *head;
    }
    const struct disk_mapping *mapping = (const void *)(head + 1);
    extent->block = get64(mapping->block);
    extent->stored = get32(mapping->stored);
    return MAPPED_HEAD;
}

void extent_decode(const struct item *item, struct extent *extent)
{
    size_t head = decode_extent_head(item, extent);
    memcpy(extent->bytes, (const char *)item->value + head, item->size - head);
}

struct run extent_item_run(const struct geometry *geometry, const struct item *item)
{
    struct extent extent;
    decode_extent_head(item, &extent);
    return extent_run(geometry, &extent);
}

size_t extent_encode(const struct extent *extent, uint8_t value[ITEM_VALUE_MAX])
{
    struct disk_extent head = {(uint8_t)extent->kind, (uint8_t)extent->compression,
                               put16((uint16_t)extent->dictionary), put32(extent->length)};
    memcpy(value, &head, sizeof head);
    if (extent->kind == EXTENT_INLINE) {
        memcpy(value + sizeof head, extent->bytes, extent->stored);
        return sizeof head + extent->stored;
    }
    struct disk_mapping mapping = {put64(extent->block), put32(extent->stored)};
    size_t sums = extent->kind == EXTENT_MAPPED ? unit_count(extent) * sizeof(le32) : 0;
    memcpy(value + sizeof head, &mapping, sizeof mapping);
    memcpy(value + MAPPED_HEAD, extent->sums, sums);
    return MAPPED_HEAD + sums;
}

static uint64_t windows_touched(const struct extent *extent)
{
    return (extent_end(extent) - 1) / WINDOW - extent->offset / WINDOW + 1;
}

uint64_t extent_allocated(const struct geometry *geometry, const struct extent *extent)
{
    return extent->kind == EXTENT_INLINE ? extent->stored
                                         : align_up(extent->stored, geometry->block_size);
}

uint64_t extent_unwritten_windows(const struct extent *extent)
{
    return extent->kind == EXTENT_UNWRITTEN ? windows_touched(extent) : 0;
}

static bool extent_lengths_valid(const struct geometry *geometry, const struct extent *extent)
{
    if (!extent->length || !extent->stored || extent->offset % geometry->block_size ||
        extent->offset > BUDDYFS_FILE_MAX - extent->length)
        return false;
    if (extent->compression == COMPRESSION_NONE)
        return extent->stored == extent->length;
    return extent->compression <= COMPRESSION_ZSTD && extent->kind != EXTENT_UNWRITTEN &&
           extent->length <= CHUNK_MAX && extent->stored <= CHUNK_MAX;
}

static bool extent_verify(const struct geometry *geometry, const struct item *item)
{
    const struct disk_extent *head = item->value;
    if (item->size <= sizeof *head || head->kind > EXTENT_UNWRITTEN ||
        (get16(head->dictionary) && head->compression != COMPRESSION_ZSTD) ||
        (head->kind != EXTENT_INLINE && item->size < MAPPED_HEAD))
        return false;
    struct extent extent;
    size_t rest = item->size - decode_extent_head(item, &extent);
    if (!extent_lengths_valid(geometry, &extent))
        return false;
    if (extent.kind == EXTENT_INLINE)
        return extent.offset == 0;
    if (!geometry_contains(geometry, extent_run(geometry, &extent)))
        return false;
    if (extent.kind == EXTENT_UNWRITTEN)
        return !rest && extent.length <= UNWRITTEN_MAX && extent.length % geometry->block_size == 0;
    return (extent.compression || windows_touched(&extent) == 1) &&
           rest == unit_count(&extent) * sizeof(le32);
}

static bool pending_verify(const struct item *item)
{
    const struct disk_pending *pending = item->value;
    return item->size == sizeof *pending && get64(pending->start) < get64(pending->end) &&
           get64(pending->start) % WINDOW == 0 && get64(pending->end) % WINDOW == 0;
}

static bool refcounts_verify(const struct geometry *geometry, const struct item *item)
{
    const struct disk_refcounts *head = item->value;
    if (item->key.offset % REFCOUNT_BLOCKS || item->size <= sizeof *head ||
        (head->width != 1 && head->width != 2 && head->width != 4))
        return false;
    size_t bytes = item->size - sizeof *head;
    struct run blocks = {item->key.offset + head->skipped, bytes / head->width};
    return bytes % head->width == 0 && head->skipped + blocks.count <= REFCOUNT_BLOCKS &&
           geometry_contains(geometry, blocks);
}

static bool pending_parts_verify(const struct item *item)
{
    const struct disk_pending *part = item->value;
    uint64_t reached = 0;
    for (size_t i = 0; i < item->size / sizeof *part; i++) {
        uint64_t start = get64(part[i].start), end = get64(part[i].end);
        if (start < reached || start >= end || start % SUM_UNIT || end % SUM_UNIT)
            return false;
        reached = end;
    }
    return item->size && item->size % sizeof *part == 0;
}

static bool dictionary_verify(const struct item *item)
{
    uint64_t number = item->key.offset / DICTIONARY_PARTS;
    if (!number || number > DICTIONARY_NUMBER_MAX || !item->size)
        return false;
    return item->key.offset % DICTIONARY_PARTS ||
           (item->size > sizeof(struct disk_dictionary) &&
            dictionary_size(item) <= DICTIONARY_MAX &&
            item->size == dictionary_part(dictionary_size(item), 0).count);
}

bool item_verify(const struct geometry *geometry, const struct item *item)
{
    bool of_volume = item->key.object == OBJECT_VOLUME;
    if (item->size > ITEM_VALUE_MAX || !item->key.type || item->key.object == UINT64_MAX)
        return false;
    switch (item->key.type) {
    case ITEM_INODE:
        return !of_volume && inode_verify(item);
    case ITEM_XATTR:
        return !of_volume && xattr_verify(item);
    case ITEM_NAME:
        return !of_volume && item->size && item->size % sizeof(le64) == 0 &&
               item->size <= NAME_POSITIONS_MAX * sizeof(le64);
    case ITEM_ENTRY:
        return !of_volume && entry_verify(item);
    case ITEM_EXTENT:
        return !of_volume && extent_verify(geometry, item);
    case ITEM_ORPHAN:
        return of_volume && item->key.offset > BUDDYFS_ROOT && !item->size;
    case ITEM_PENDING:
        return of_volume && item->key.offset > BUDDYFS_ROOT && pending_verify(item);
    case ITEM_REFCOUNTS:
        return of_volume && refcounts_verify(geometry, item);
    case ITEM_PENDING_PARTS:
        return !of_volume || pending_parts_verify(item);
    case ITEM_DICTIONARY:
        return (of_volume || item->key.object == OBJECT_COPIES) && dictionary_verify(item);
    default:
        return true;
    }
}

static bool has_unit(const struct extent *extent, uint64_t from, uint64_t to, bool written)
{
    size_t last = unit_at(extent, min64(to, extent_end(extent)) - 1 - extent->offset);
    for (size_t unit = unit_at(extent, from - extent->offset); unit <= last; unit++)
        if (unit_written(extent, unit) == written)
            return true;
    return false;
}

bool extent_any_written(const struct extent *extent, uint64_t from, uint64_t to)
{
    return extent->kind == EXTENT_MAPPED && from < extent_end(extent) &&
           has_unit(extent, from, to, true);
}

bool extent_all_written(const struct extent *extent, uint64_t from, uint64_t to)
{
    return extent->kind == EXTENT_MAPPED && !has_unit(extent, from, to, false);
}
