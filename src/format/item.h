/* The tree's items: their keys, their forms in memory, and what makes one sound. */
#ifndef FORMAT_ITEM_H
#define FORMAT_ITEM_H

#include "format/geometry.h"

#include <buddyfs/buddyfs.h>

/* Ordered by object, then type, then offset. */
struct key {
    uint64_t object;
    uint8_t type;
    uint64_t offset;
};

struct item {
    struct key key;
    const void *value;
    size_t size;
};

static inline int key_compare(struct key a, struct key b)
{
    if (a.object != b.object)
        return a.object < b.object ? -1 : 1;
    if (a.type != b.type)
        return a.type < b.type ? -1 : 1;
    return (a.offset > b.offset) - (a.offset < b.offset);
}

/* Whether two keys differ in their offsets at most. */
static inline bool key_same_kind(struct key a, struct key b)
{
    return a.object == b.object && a.type == b.type;
}

static inline struct key key_decode(const struct disk_key *key)
{
    return (struct key){get64(key->object), key->type, get64(key->offset)};
}

static inline struct disk_key key_encode(struct key key)
{
    return (struct disk_key){put64(key.object), key.type, put64(key.offset)};
}

/* The smallest key above this one, which must not be the largest. */
static inline struct key key_after(struct key key)
{
    if (++key.offset == 0 && ++key.type == 0)
        key.object++;
    return key;
}

/*
 * Whether an item makes sense on its own; the decoders below rely on it. Items of unknown types
 * pass, since a compatible feature may add some.
 */
bool item_verify(const struct geometry *geometry, const struct item *item);

struct inode {
    uint64_t ino;
    uint32_t mode, nlink, uid, gid, flags;
    uint64_t size, allocated, generation;
    uint64_t parent, next_position; /* of a directory */
    uint32_t major, minor;          /* of a device */
    struct {
        uint32_t dir, position;
    } hint; /* to a name of what is no directory; to be verified on use */
    struct buddyfs_time atime, mtime, ctime, btime;
};

void inode_decode(const struct item *item, struct inode *inode);
void inode_encode(const struct inode *inode, struct disk_inode *stored);

/* Whether this is one of the seven file types with permission bits. */
bool mode_valid(uint32_t mode);

/* Whether a directory entry may have this name. */
bool name_valid(const char *name, size_t length);

/* The hash of a directory entry's or an extended attribute's name. */
uint64_t name_hash(const char *name, size_t length, uint64_t salt);

void entry_decode(const struct item *item, struct buddyfs_entry *entry);

#define ENTRY_SIZE_MAX (sizeof(struct disk_entry) + BUDDYFS_NAME_MAX)

/* Returns the value's size. */
size_t entry_encode(const struct buddyfs_entry *entry, uint8_t value[ENTRY_SIZE_MAX]);

struct extent {
    uint64_t offset;
    enum extent_kind kind;
    enum compression compression;
    unsigned dictionary;
    uint32_t length; /* in the file */
    uint32_t stored; /* in blocks or inline */
    uint64_t block;
    union {
        le32 sums[WINDOW / SUM_UNIT];
        uint8_t bytes[INLINE_MAX];
    };
};

/* Sets all but the sums or bytes, which are too large to clear for nothing. */
static inline void extent_init(struct extent *extent, enum extent_kind kind, uint64_t offset,
                               uint64_t length, uint64_t block)
{
    extent->offset = offset;
    extent->kind = kind;
    extent->compression = COMPRESSION_NONE;
    extent->dictionary = 0;
    extent->length = extent->stored = (uint32_t)length;
    extent->block = block;
}

void extent_decode(const struct item *item, struct extent *extent);

/* Returns the value's size. */
size_t extent_encode(const struct extent *extent, uint8_t value[ITEM_VALUE_MAX]);

static inline uint64_t extent_end(const struct extent *extent)
{
    return extent->offset + extent->length;
}

/* Where the next extent may start. The bytes from extent_end() to here read as zeros. */
static inline uint64_t extent_limit(const struct geometry *geometry, const struct extent *extent)
{
    return align_up(extent_end(extent), geometry->block_size);
}

/* Whether the content can only be rewritten as a whole. */
static inline bool extent_packed(const struct extent *extent)
{
    return extent->kind == EXTENT_INLINE || extent->compression != COMPRESSION_NONE;
}

/* Empty for an inline extent. */
static inline struct run extent_run(const struct geometry *geometry, const struct extent *extent)
{
    if (extent->kind == EXTENT_INLINE)
        return (struct run){0};
    return (struct run){extent->block, geometry_blocks(geometry, extent->stored)};
}

/* The same, without decoding all of an item. */
struct run extent_item_run(const struct geometry *geometry, const struct item *item);

/* What the extent adds to its inode's `allocated`. */
uint64_t extent_allocated(const struct geometry *geometry, const struct extent *extent);

/* What it adds to the superblock's `unwritten_windows`. */
uint64_t extent_unwritten_windows(const struct extent *extent);

/*
 * A mapped extent's stored bytes are summed in units that end at multiples of SUM_UNIT in the
 * file, or in the stream if it is compressed. Positions here count from the first stored byte.
 */
static inline size_t unit_phase(const struct extent *extent)
{
    return extent->compression ? 0 : extent->offset % SUM_UNIT;
}

static inline size_t unit_at(const struct extent *extent, size_t position)
{
    return (position + unit_phase(extent)) / SUM_UNIT;
}

static inline size_t unit_count(const struct extent *extent)
{
    return unit_at(extent, extent->stored - 1) + 1;
}

/* Also the end of the unit before it. */
static inline size_t unit_start(const struct extent *extent, size_t unit)
{
    return min64(excess(unit * SUM_UNIT, unit_phase(extent)), extent->stored);
}

static inline size_t unit_size(const struct extent *extent, size_t unit)
{
    return unit_start(extent, unit + 1) - unit_start(extent, unit);
}

static inline bool unit_written(const struct extent *extent, size_t unit)
{
    return get32(extent->sums[unit]) != SUM_UNWRITTEN;
}

/* Of the units that the file's bytes `from` to `to` touch in an uncompressed extent. */
bool extent_any_written(const struct extent *extent, uint64_t from, uint64_t to);
bool extent_all_written(const struct extent *extent, uint64_t from, uint64_t to);

#endif
