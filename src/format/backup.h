/*
 * Backups: a second copy of each directory entry, and two of the superblock, as items of the tree.
 * They are read only after damage. A writer that does not know them leaves them as they are, so the
 * superblock says for which root they were last right.
 */
#ifndef FORMAT_BACKUP_H
#define FORMAT_BACKUP_H

#include "format/item.h"
#include "format/super.h"

#include <sys/stat.h>

#define BACKUP_POSITION_BITS 32

/* Places among the superblock's spare bytes. */
#define BACKUP_SCOPE_BYTE 80
#define BACKUP_PREVIOUS_ROOT_BYTE 88 /* tells the last root but one from an unfinished commit's */
#define BACKUP_CURRENT_ROOT_BYTE 96

/* Which entries have a copy. */
enum backup_scope {
    BACKUP_ALL,
    BACKUP_DIRECTORIES,
    BACKUP_NONE, /* the flag is clear, or is about to be */
};

/* The public values have a default before these. */
static inline enum backup_scope backup_scope_from(enum buddyfs_backups backups)
{
    return backups ? (enum backup_scope)(backups - BUDDYFS_BACKUPS_ALL) : BACKUP_ALL;
}

static inline enum buddyfs_backups backup_scope_public(enum backup_scope scope)
{
    return (enum buddyfs_backups)(scope + BUDDYFS_BACKUPS_ALL);
}

static inline bool backups_kept(const struct super *super)
{
    return super->compatible & FEATURE_BACKUPS;
}

static inline enum backup_scope backup_scope_of(const struct super *super)
{
    uint8_t stored = super->spare[BACKUP_SCOPE_BYTE];
    return backups_kept(super) && stored < BACKUP_NONE ? stored : BACKUP_NONE;
}

/* Sets the superblock's fields alone. */
static inline void backup_scope_store(struct super *super, enum backup_scope scope)
{
    bool kept = scope != BACKUP_NONE;
    super->compatible = (super->compatible & ~FEATURE_BACKUPS) | (kept ? FEATURE_BACKUPS : 0);
    memset(super->spare + BACKUP_SCOPE_BYTE, 0,
           BACKUP_CURRENT_ROOT_BYTE + sizeof(le64) - BACKUP_SCOPE_BYTE);
    super->spare[BACKUP_SCOPE_BYTE] = (uint8_t)(kept ? scope : 0);
}

static inline uint64_t backup_previous_root(const struct super *super)
{
    return get64(*(const le64 *)(super->spare + BACKUP_PREVIOUS_ROOT_BYTE));
}

static inline void backup_set_previous_root(struct super *super, uint64_t checksum)
{
    if (backups_kept(super))
        *(le64 *)(super->spare + BACKUP_PREVIOUS_ROOT_BYTE) = put64(checksum);
}

/* The copies of entries lie between these keys, in leaves of their own. */
#define BACKUP_FIRST ((struct key){OBJECT_VOLUME, ITEM_BACKUP})
#define BACKUP_LAST ((struct key){OBJECT_VOLUME, ITEM_BACKUP, UINT64_MAX})
#define BACKUP_END ((struct key){OBJECT_VOLUME, ITEM_BACKUP + 1})

/* One copy of the superblock lies with them, and one with the root directory. */
#define BACKUP_SUPER_KEY(object) ((struct key){object, ITEM_BACKUP})

static inline bool key_is_backup(struct key key)
{
    return key_same_kind(key, BACKUP_FIRST);
}

/* The key of an entry's copy. False if the numbers are too large for it to have one. */
static inline bool backup_key_of(struct key entry, struct key *backup)
{
    *backup = BACKUP_FIRST;
    backup->offset = entry.object << BACKUP_POSITION_BITS | entry.offset;
    return entry.object <= UINT32_MAX && entry.offset <= UINT32_MAX;
}

static inline struct key backup_entry_key(struct key backup)
{
    return (struct key){backup.offset >> BACKUP_POSITION_BITS, ITEM_ENTRY, (uint32_t)backup.offset};
}

/* Gives the entry that an item is a copy of. False if it is no sound copy of one. */
static inline bool backup_as_entry(const struct geometry *geometry, const struct item *backup,
                                   struct item *entry)
{
    *entry = (struct item){backup_entry_key(backup->key), backup->value, backup->size};
    return key_is_backup(backup->key) && item_verify(geometry, entry);
}

/* Whether this volume keeps a copy of an entry. */
static inline bool backup_covers(const struct super *super, const struct item *entry)
{
    const struct disk_entry *stored = entry->value;
    enum backup_scope scope = backup_scope_of(super);
    struct key key;
    return scope != BACKUP_NONE && backup_key_of(entry->key, &key) &&
           (scope == BACKUP_ALL || S_ISDIR((uint32_t)stored->type << ENTRY_TYPE_SHIFT));
}

#endif
