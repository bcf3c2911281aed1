/*
 * The structures on disk. docs/developing/format.md describes them in full.
 *
 *   | superblock | tree nodes and file data ... | group slots | summary slots | superblock |
 *   0            first                          managed                                blocks
 *
 * The allocator manages blocks 0 to managed - 1, and holds the first superblock's for good.
 */
#ifndef FORMAT_FORMAT_H
#define FORMAT_FORMAT_H

#include "base/little.h"
#include "base/timestamp.h"
#include "device/device.h"

#include <assert.h>

#define FORMAT_MAGIC "BuddyFS\n"
#define FORMAT_VERSION 1

/* The feature flags that this code knows. */
#define FEATURE_VIEW ((uint64_t)1 << 0)      /* read-only compatible: writers keep an EROFS view */
#define FEATURE_MAY_SHARE ((uint64_t)1 << 1) /* compatible: a copy is to share blocks */
#define FEATURE_SHARED ((uint64_t)1 << 1)    /* read-only compatible: there are reference counts */
#define FEATURE_PENDING_PARTS ((uint64_t)1 << 3) /* compatible: see format/pending.h */
#define FEATURE_ZSTD ((uint64_t)1 << 2)       /* incompatible: some data is compressed with zstd */
#define FEATURE_BACKUPS ((uint64_t)1 << 4)    /* compatible: see format/backup.h */
#define FEATURE_JOURNAL ((uint64_t)1 << 5)    /* incompatible: see format/journal.h */
#define FEATURE_SNAPSHOTS ((uint64_t)1 << 6)  /* read-only compatible: see format/snapshot.h */
#define FEATURE_NAME_HINTS ((uint64_t)1 << 7) /* compatible: see struct disk_inode */
#define FEATURE_GROWS ((uint64_t)1 << 8)      /* compatible: see format/settings.h */
#define FEATURE_COMPRESSES ((uint64_t)1 << 9) /* compatible: likewise */
#define FEATURE_VIEW_COMPRESSED ((uint64_t)1 << 10) /* read-only compatible: see fs/view/view.h */
#define FEATURE_CONTAINER ((uint64_t)1 << 11)       /* compatible: see fs/volume/container.h */
#define FEATURES_COMPATIBLE                                                       \
    (FEATURE_GROWS | FEATURE_COMPRESSES | FEATURE_CONTAINER | FEATURE_MAY_SHARE | \
     FEATURE_PENDING_PARTS | FEATURE_BACKUPS | FEATURE_NAME_HINTS)
#define FEATURES_READ_ONLY_COMPATIBLE \
    (FEATURE_VIEW | FEATURE_VIEW_COMPRESSED | FEATURE_SHARED | FEATURE_SNAPSHOTS)
#define FEATURES_INCOMPATIBLE (FEATURE_ZSTD | FEATURE_JOURNAL)

#define BLOCK_SHIFT_MIN 9
#define BLOCK_SHIFT_MAX 16
#define BLOCK_SIZE_DEFAULT 4096
#define NODE_SHIFT_MIN 12
#define NODE_BLOCKS_MAX 16
#define GROUP_BLOCKS_MIN 64
#define GROUP_BLOCKS_MAX 32768
#define SUPER_AREA 4096 /* each superblock has this much, or a block, to itself */
#define SUMMARY_FANOUT 64
#define SUMMARY_LEVELS_MAX 8
#define TREE_LEVELS_MAX 12

/* Metadata blocks */

enum block_kind {
    BLOCK_NODE = 0x45444f4e,    /* "NODE" */
    BLOCK_GROUP = 0x50555247,   /* "GRUP" */
    BLOCK_SUMMARY = 0x4d4d5553, /* "SUMM" */
};

struct disk_header {
    le64 checksum; /* XXH3-64 of all that follows, seeded with the volume's salt */
    le32 kind;
    le16 level; /* 0 for a leaf or a group */
    le16 count; /* items or summaries; 0 for a group */
    le64 address;
    le64 generation;
};

/* The allocator's state */

enum slot {
    SLOT_UNTOUCHED = 0, /* never written: all is free, and the other fields are zero */
    SLOT_FIRST = 1,
    SLOT_SECOND = 2,
};

/* Points to a group, or to a page of up to SUMMARY_FANOUT of these, and sums it up. */
struct disk_summary {
    le64 checksum;
    le64 classes; /* bit i: a block of class i is free */
    le64 free;
    le32 length; /* bytes in the slot, with the header */
    uint8_t slot;
    uint8_t zero[3];
};

/* The tree */

struct disk_key {
    le64 object;
    uint8_t type;
    le64 offset;
};

/*
 * A node is a header, the addresses of its blocks after the first, its slots in key order, zeros,
 * and the values, the first one last.
 */
struct disk_item {
    struct disk_key key;
    le16 depth; /* how far before the node's end the value starts */
};

/* The value of every item above the leaves. */
struct disk_pointer {
    le64 address;
    le64 checksum;
};

/* The superblock is one sector, so that a power cut leaves each copy old or new. */

enum super_state {
    /* The allocator's state and the mirror are being rewritten; a writer derives both anew. */
    STATE_DETACHED = 1,
};

struct disk_super {
    char magic[8];
    le64 checksum; /* XXH3-64 of all that follows, seeded with 0 */
    le32 version;
    le32 state;
    le64 compatible, read_only_compatible, incompatible;
    le64 position; /* of this copy, in bytes */
    le64 generation;
    uint8_t uuid[16];
    le64 salt;
    char label[64];

    uint8_t block_shift, node_shift;
    le16 slot_blocks;
    le32 group_blocks;
    le64 blocks, managed;

    uint8_t family, k, classes, coalescing;
    le16 lazy, speedup;
    uint8_t fit, pieces;
    uint8_t root_level;
    uint8_t zero[5];
    le16 class_size[64];

    struct disk_pointer root;
    struct disk_summary summary;
    le64 next_inode, inodes, nodes;
    le64 unwritten_windows;
    uint8_t spare[112];
};

/* Items */

/* No inode number or directory position is given out from here on, so no counter can overflow. */
#define NUMBER_LIMIT ((uint64_t)1 << 61)

#define OBJECT_VOLUME 0                   /* every other object is an inode, */
#define OBJECT_COPIES ((uint64_t)1 << 62) /* except this one, at the tree's other end */

enum item_type {
    ITEM_INODE = 1,   /* offset 0 */
    ITEM_XATTR = 2,   /* offset: 40 bits of the name's hash, 16 to tell equals apart, 8 of part */
    ITEM_NAME = 3,    /* offset: a name's hash; value: the positions of the entries that have it */
    ITEM_ENTRY = 4,   /* offset: position in the directory */
    ITEM_EXTENT = 5,  /* offset: in the file, a multiple of the block size */
    ITEM_ORPHAN = 6,  /* of the volume; offset: an inode to delete, or to trim if it has links */
    ITEM_PENDING = 7, /* of the volume; offset: an inode whose data may be newer than its sums */
    ITEM_REFCOUNTS = 8,      /* of the volume; offset: the first of REFCOUNT_BLOCKS blocks */
    ITEM_PENDING_PARTS = 10, /* of the volume; offset: as for ITEM_PENDING, which it narrows */
    ITEM_DICTIONARY = 9,     /* of the volume, and of the copies; offset: a number and a part */
    ITEM_CONTAINER = 11,     /* of the volume; offset: in its container's settings */
    ITEM_BACKUP = 12, /* of the volume; offset: a directory and a position. 0: the superblock */

    /* These two are in the catalog only. */
    ITEM_SNAPSHOT = 14, /* offset: its number */
    ITEM_PINNED = 15,   /* offset: the first of PINNED_BLOCKS blocks */
};

#define ITEM_VALUE_MAX 1976 /* two items fit the smallest node */

struct disk_time {
    le64 seconds; /* signed */
    le32 nanoseconds;
};

enum inode_flags {
    INODE_PREALLOCATED = 1, /* its blocks were promised to it, so they are written in place */
};

struct disk_inode {
    le32 mode, nlink, uid, gid, flags;
    le64 size;       /* of a directory: its entries */
    le64 allocated;  /* bytes in blocks and inline */
    le64 generation; /* of the commit that made it */
    union {
        struct {
            le64 parent, next_position;
        } directory;
        struct {
            le32 major, minor;            /* of a device */
            le32 hint_position, hint_dir; /* where it last got a name; it may be there no more */
        } other;
    };
    struct disk_time atime, mtime, ctime, btime;
};

#define NAME_POSITIONS_MAX 64

#define ENTRY_TYPE_SHIFT 12

/* The name follows. */
struct disk_entry {
    le64 ino;
    uint8_t type; /* the mode's top four bits */
};

/* Starts part 0. The name and the value follow, through as many full parts as they need. */
struct disk_xattr {
    le32 value_length;
    uint8_t name_length;
};

#define XATTR_PART_BITS 8
#define XATTR_PARTS ((uint64_t)1 << XATTR_PART_BITS)
#define XATTR_HASH_SHIFT 24

/* Linux's form of an ACL: a 32-bit version, and these in the order of their tags. */
struct disk_acl_rule {
    le16 tag, permissions;
    le32 id;
};

#define ACL_VERSION 2
#define XATTR_ACL_ACCESS "system.posix_acl_access"
#define XATTR_ACL_DEFAULT "system.posix_acl_default"

enum extent_kind {
    EXTENT_INLINE = 0,    /* the bytes follow; only at offset 0 */
    EXTENT_MAPPED = 1,    /* a disk_mapping and the sums follow */
    EXTENT_UNWRITTEN = 2, /* a disk_mapping follows; reads as zeros */
};

enum compression {
    COMPRESSION_NONE = 0,
    COMPRESSION_ZLIB = 1, /* a raw deflate stream, of which the first `length` bytes count */
    COMPRESSION_ZSTD = 2, /* a zstd frame, likewise */
};

#define ZLIB_LEVEL_MAX 9
#define ZSTD_LEVEL_MAX 22

/* All zeros is no compression. */
struct codec {
    enum compression method;
    unsigned level;
};

#define SUM_UNIT 4096    /* file data has a 32-bit sum for each aligned unit */
#define SUM_UNWRITTEN 0  /* the unit reads as zeros, whatever its blocks hold */
#define WINDOW 524288    /* an uncompressed mapped item crosses no multiple of this */
#define CHUNK_MAX 131072 /* bytes of a file that are compressed together */
#define UNWRITTEN_MAX ((uint32_t)1 << 30)

struct disk_extent {
    uint8_t kind, compression;
    le16 dictionary; /* the number of the one that a zstd frame needs, or 0 */
    le32 length;
};

struct disk_mapping {
    le64 block;
    le32 stored; /* equals the length unless compressed */
};

#define INLINE_MAX (ITEM_VALUE_MAX - sizeof(struct disk_extent))

#define DICTIONARY_MAX 131072
#define DICTIONARY_NUMBER_MAX UINT16_MAX
#define DICTIONARY_PARTS 128
#define DICTIONARY_COPIES 2

/* Starts part 0. A zstd dictionary follows, through as many full parts as it needs. */
struct disk_dictionary {
    le32 size;
};

/* A range of the file, in bytes. */
struct disk_pending {
    le64 start, end;
};

#define REFCOUNT_BLOCKS 256

/* For each block from the first shared one to the last, its owners beyond the first follow. */
struct disk_refcounts {
    uint8_t skipped; /* blocks before those */
    uint8_t width;   /* of a count: 1, 2 or 4 bytes */
};

static_assert(sizeof(struct disk_header) == 32, "header layout");
static_assert(sizeof(struct disk_summary) == 32, "summary layout");
static_assert(sizeof(struct disk_item) == 19, "slot layout");
static_assert(sizeof(struct disk_super) == 512, "superblock layout");
static_assert(sizeof(struct disk_inode) == 108, "inode layout");
static_assert(sizeof(struct disk_entry) == 9, "entry layout");
static_assert(sizeof(struct disk_xattr) == 5, "xattr layout");
static_assert(sizeof(struct disk_extent) == 8, "extent layout");
static_assert(sizeof(struct disk_mapping) == 12, "mapping layout");
static_assert(2 * (sizeof(struct disk_item) + ITEM_VALUE_MAX) + sizeof(struct disk_header) +
                      7 * sizeof(le64) <=
                  1 << NODE_SHIFT_MIN,
              "a full node can always be split in two");

#endif
