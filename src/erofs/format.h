/* The part of EROFS's format that the view uses, and the seal that we add to its superblock. */
#ifndef EROFS_FORMAT_H
#define EROFS_FORMAT_H

#include "base/little.h"

#include <assert.h>
#include <stdbool.h>

#define EROFS_MAGIC 0xe0f5e1e2
#define EROFS_SUPER_POSITION 1024
#define EROFS_BLOCK_SHIFT 12 /* the only size that every kernel takes */
#define EROFS_BLOCK ((uint64_t)1 << EROFS_BLOCK_SHIFT)
#define EROFS_HOLE UINT32_MAX /* as a block's address */
#define EROFS_BLOCKS_MAX ((uint64_t)UINT32_MAX)

/* An inode's number, its nid, is its distance from the superblock's `base` in these steps. */
#define EROFS_NID_STEP 32

#define EROFS_COMPATIBLE_CHECKSUM 1
#define EROFS_COMPATIBLE_MTIME 2
#define EROFS_INCOMPATIBLE_SETTINGS 2
#define EROFS_INCOMPATIBLE_CHUNKS 4
/*
 * Padded streams, chunks in a record, and 48-bit addresses. We use no such
 * address, but that flag came with the tables of extents, which older kernels would misread.
 */
#define EROFS_INCOMPATIBLE_ENCODED (0x01 | 0x10 | 0x80)

/* One more than EROFS's number for the algorithm. */
enum erofs_method {
    EROFS_UNCOMPRESSED = 0,
    EROFS_DEFLATE = 3,
    EROFS_ZSTD = 4,
};

#define EROFS_METHOD_BIT(method) (1u << (method) >> 1)

/* What a kernel must know beyond the oldest EROFS. */
struct erofs_needs {
    bool encoded;     /* some content is compressed or unaligned */
    unsigned methods; /* their bits */
};

struct disk_erofs_super {
    le32 magic;
    le32 checksum; /* CRC-32C from the magic to the block's end, with this field zero */
    le32 compatible;
    uint8_t block_shift;
    uint8_t extra_slots; /* of 16 bytes, between the superblock and the methods' settings */
    le16 root_nid;
    le64 inodes;
    uint8_t unused_time[12];
    le32 blocks, base, unused_xattr_base;
    uint8_t uuid[16];
    char label[16]; /* ends with a NUL */
    le32 incompatible;
    le16 methods; /* their bits */
    uint8_t unused[42];
};

/* One for each method that is used, in the order of their numbers. */
struct disk_erofs_settings {
    le16 size; /* of the rest */
    uint8_t bytes[6];
};

#define SEAL_MAGIC "BuddyFSv"
#define SEAL_LAYOUT 1 /* goes up whenever the same tree would give another index */

/* Ours, right behind the superblock, where the kernel does not look. */
#define EROFS_SHUNNED_MAX 20

struct disk_erofs_seal {
    char magic[8];
    le32 layout;
    le32 index_blocks;
    le64 tree;
    le64 clean_through;
    le64 omitted;
    struct {
        le32 start, count;
    } shunned[EROFS_SHUNNED_MAX];
};

enum erofs_layout {
    EROFS_PLAIN = 0,   /* adjacent blocks */
    EROFS_ENCODED = 1, /* a map follows the attributes */
    EROFS_INLINE = 2,  /* adjacent blocks, but the last block's bytes follow the attributes */
    EROFS_CHUNKED = 4, /* a table follows the attributes, with a 32-bit address for each chunk */
};

#define EROFS_INODE_EXTENDED 1 /* in `format`, below the layout */

struct disk_erofs_inode {
    le16 format;
    le16 xattr_words; /* 0, or 1 for the header and 1 for every 4 bytes of attributes */
    le16 mode, zero;
    le64 size;
    le32 where; /* by the layout: a block, a number of them, or its log2; or a device's number */
    le32 ino, uid, gid;
    le64 mtime_seconds;
    le32 mtime_nanoseconds;
    le32 nlink;
    uint8_t unused[16];
};

#define EROFS_XATTR_HEADER 12 /* zeros, since no attribute is shared */
#define EROFS_XATTR_WORD 4
#define EROFS_XATTR_BYTES_MAX ((UINT16_MAX - 1) * (size_t)EROFS_XATTR_WORD)

/* The rest of the name and the value follow, padded to a whole word. */
struct disk_erofs_xattr {
    uint8_t name_length, prefix;
    le16 value_length;
};

#define EROFS_ADVICE_SHORT_EXTENTS 5
#define EROFS_ADVICE_LONG_EXTENTS 7
#define EROFS_ADVICE_INLINE 8

/* At the next multiple of 8 bytes. Extents follow, or else a cluster and the stored bytes. */
struct disk_erofs_map {
    le32 count; /* of extents; or of stored bytes, in the upper half */
    le16 advice;
    uint8_t algorithm, cluster_shift; /* zero with extents */
};

#define EROFS_CLUSTER_HEAD 1
#define EROFS_CLUSTER_PARTIAL (1 << 15)

struct disk_erofs_cluster {
    uint8_t reserved[8];
    le16 type;
    uint8_t unused[6];
};

#define EROFS_EXTENT_SHORT 16          /* of its bytes are enough for a file under 4 GiB */
#define EROFS_EXTENT_PARTIAL (1 << 27) /* the stored bytes may expand to more than the extent */
#define EROFS_METHOD_SHIFT 28

/* It ends where the next one starts. The table is aligned to the size of one. */
struct disk_erofs_extent {
    le32 stored;  /* bytes, with the flag and the method; 0 for a hole */
    le64 address; /* in bytes */
    le64 offset;
    uint8_t unused[12];
};

/* A directory's block has these, sorted by name, and then the names without separators. */
struct disk_erofs_entry {
    le64 nid;
    le16 name_offset;
    uint8_t type, zero;
};

static_assert(sizeof(struct disk_erofs_super) == 128, "EROFS superblock layout");
static_assert(sizeof(struct disk_erofs_seal) == 200, "seal layout");
static_assert(sizeof(struct disk_erofs_inode) == 64, "EROFS inode layout");
static_assert(sizeof(struct disk_erofs_extent) == 32, "EROFS extent layout");
static_assert(sizeof(struct disk_erofs_entry) == 12, "EROFS entry layout");

#endif
