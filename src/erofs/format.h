/* The part of EROFS's format that the view uses, and the seal that we add to its superblock. */
#ifndef EROFS_FORMAT_H
#define EROFS_FORMAT_H

#include "base/little.h"

#include <assert.h>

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
#define EROFS_INCOMPATIBLE_CHUNKS 4

struct disk_erofs_super {
    le32 magic;
    le32 checksum; /* CRC-32C from the magic to the block's end, with this field zero */
    le32 compatible;
    uint8_t block_shift, zero;
    le16 root_nid;
    le64 inodes;
    uint8_t unused_time[12];
    le32 blocks, base, unused_xattr_base;
    uint8_t uuid[16];
    char label[16]; /* ends with a NUL */
    le32 incompatible;
    uint8_t unused[44];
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
    EROFS_INLINE = 2,  /* the same, but the last block's bytes follow the attributes */
    EROFS_CHUNKED = 4, /* a table follows the attributes, with a 32-bit address for each chunk */
};

#define EROFS_INODE_EXTENDED 1 /* in `format`, below the layout */

struct disk_erofs_inode {
    le16 format;
    le16 xattr_words; /* 0, or 1 for the header and 1 for every 4 bytes of attributes */
    le16 mode, zero;
    le64 size;
    le32 where; /* the first block, the device's number, or log2 of the blocks in a chunk */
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

/* A directory's block has these, sorted by name, and then the names without separators. */
struct disk_erofs_entry {
    le64 nid;
    le16 name_offset;
    uint8_t type, zero;
};

static_assert(sizeof(struct disk_erofs_super) == 128, "EROFS superblock layout");
static_assert(sizeof(struct disk_erofs_seal) == 200, "seal layout");
static_assert(sizeof(struct disk_erofs_inode) == 64, "EROFS inode layout");
static_assert(sizeof(struct disk_erofs_entry) == 12, "EROFS entry layout");

#endif
