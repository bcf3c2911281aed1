/*
 * Snapshots. Each is an old root of the tree. A second tree, the catalog, lists them, and has a
 * bitmap of the blocks that any of them pins.
 */
#ifndef FORMAT_SNAPSHOT_H
#define FORMAT_SNAPSHOT_H

#include "base/runs.h"
#include "format/backup.h"

#define CATALOG_SALT 0x676f6c61746163 /* "catalog" */
#define PINNED_BLOCKS 8192            /* that one item has a bit for */

enum snapshot_flags {
    SNAPSHOT_BACKUPS_CURRENT = 1 << 0,
    SNAPSHOT_DAMAGED = 1 << 1, /* a repair has found part of it unreadable, and has left it so */
};

/* The name follows. */
struct disk_snapshot {
    uint8_t id[16];
    struct disk_time made;
    struct disk_pointer root;
    le64 nodes, inodes, unwritten_windows;
    uint8_t root_level, flags, backup_scope;
};

/* At the start of the superblock's spare bytes. */
struct disk_catalog {
    struct disk_pointer root;
    le64 nodes;
    uint8_t root_level;
};

struct snapshot {
    uint64_t number; /* rises in the order of making */
    uint8_t id[16];  /* random; a copy that was sent to another volume keeps it */
    struct buddyfs_time made;
    struct pointer root;
    unsigned root_level, flags;
    enum backup_scope backup_scope;
    uint64_t nodes, inodes, unwritten_windows;
    char name[BUDDYFS_NAME_MAX + 1];
};

static inline bool snapshots_kept(const struct super *super)
{
    return super->read_only_compatible & FEATURE_SNAPSHOTS;
}

static inline struct key snapshot_key(uint64_t number)
{
    return (struct key){OBJECT_VOLUME, ITEM_SNAPSHOT, number};
}

static inline struct key pinned_key(uint64_t block)
{
    return (struct key){OBJECT_VOLUME, ITEM_PINNED, align_down(block, PINNED_BLOCKS)};
}

#define SNAPSHOT_SIZE_MAX (sizeof(struct disk_snapshot) + BUDDYFS_NAME_MAX)

/* False if the item makes no sense. */
bool snapshot_decode(const struct geometry *geometry, const struct item *item,
                     struct snapshot *snapshot);

/* Returns the value's size. */
size_t snapshot_encode(const struct snapshot *snapshot, uint8_t value[SNAPSHOT_SIZE_MAX]);

/* Describes the root of `super` in a snapshot, and the other way round. */
void snapshot_from_super(struct snapshot *snapshot, const struct super *super);
void snapshot_to_super(const struct snapshot *snapshot, struct super *super);

/*
 * A superblock that leads to the catalog as `super` does to the tree. Its salt differs, so that
 * neither's nodes can be taken for the other's. Without snapshots it points nowhere.
 */
struct super catalog_super(const struct super *super);

/* Points `super` to the root of such a one, and sets or clears its flag. */
void catalog_attach(struct super *super, const struct super *catalog);

/* Whether an ITEM_PINNED makes sense. */
bool pinned_verify(const struct geometry *geometry, const struct item *item);

/* The first stretch of `range` whose bits are set in a sound item; it may be empty. */
struct run pinned_next(const struct item *item, struct run range);

/* Fills in the value of the item at `start`, from united runs. */
void pinned_encode(const struct runs *runs, uint64_t start, uint8_t value[PINNED_BLOCKS / 8]);

#endif
