#include "fs/names/backup.h"
#include "format/snapshot.h"

#include "fs/commit/commit.h"
#include "tree/cursor.h"

#include <errno.h>

static int unless_damaged(struct buddyfs *fs, int rc)
{
    if (rc != -EIO || fs->tree.torn || fs->failure)
        return rc == -ENOENT ? 0 : rc;
    fs->super.backups_current = false;
    return 0;
}

int backup_put_entry(struct buddyfs *fs, const struct item *entry)
{
    struct key key;
    if (!backup_covers(&fs->super, entry) || !backup_key_of(entry->key, &key))
        return backup_remove_entry(fs, entry->key);
    return unless_damaged(fs, tree_put(&fs->tree, key, entry->value, entry->size));
}

int backup_remove_entry(struct buddyfs *fs, struct key entry)
{
    struct key key;
    if (!backups_kept(&fs->super) || !backup_key_of(entry, &key))
        return 0;
    return unless_damaged(fs, tree_remove(&fs->tree, key));
}

static int put_if_changed(struct buddyfs *fs, struct key key, const struct disk_super *stored)
{
    struct item old;
    int rc = tree_get(&fs->tree, key, &old);
    if (rc == 0 && old.size == sizeof *stored && memcmp(old.value, stored, old.size) == 0)
        return 0;
    if (rc == 0 || rc == -ENOENT)
        rc = tree_put(&fs->tree, key, stored, sizeof *stored);
    return rc == -EIO && !fs->tree.torn ? 0 : rc;
}

int backup_put_super(struct buddyfs *fs, const struct geometry *geometry)
{
    if (!backups_kept(&fs->super))
        return 0;
    /* All that changes with an ordinary commit is left out. */
    struct super lasting = fs->super;
    lasting.geometry = *geometry;
    lasting.detached = lasting.backups_current = true;
    lasting.root = (struct pointer){geometry->first};
    lasting.next_inode = BUDDYFS_ROOT + 1;
    lasting.generation = lasting.inodes = lasting.nodes = lasting.unwritten_windows = 0;
    lasting.root_level = 0;
    backup_set_previous_root(&lasting, 0);
    memset(lasting.spare, 0, sizeof(struct disk_catalog));
    struct disk_super stored = super_encode(&lasting, 0);
    int rc = put_if_changed(fs, BACKUP_SUPER_KEY(OBJECT_VOLUME), &stored);
    return rc < 0 ? rc : put_if_changed(fs, BACKUP_SUPER_KEY(BUDDYFS_ROOT), &stored);
}

/* Renewing */

/* An item that outlasts the next call on the tree. */
struct copied_item {
    struct item item;
    uint8_t value[ITEM_VALUE_MAX];
};

static void copy_item(struct copied_item *copy, struct key key, const struct item *item)
{
    copy->item = (struct item){key, memcpy(copy->value, item->value, item->size), item->size};
}

/* 1 if the tree has this very value under the key. */
static int has_value(struct buddyfs *fs, struct key key, const struct item *wanted)
{
    struct item there;
    int rc = tree_get(&fs->tree, key, &there);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    return there.size == wanted->size && memcmp(there.value, wanted->value, there.size) == 0;
}

static int drop_if_stale(struct buddyfs *fs, const struct item *found)
{
    struct copied_item entry;
    struct key key = found->key;
    copy_item(&entry, backup_entry_key(key), found);
    int rc = has_value(fs, entry.item.key, &entry.item);
    if (rc < 0 || (rc > 0 && backup_covers(&fs->super, &entry.item)))
        return rc < 0 ? rc : 0;
    rc = transaction_admit(fs, TX_UPDATE, 0);
    return rc < 0 ? rc : tree_remove(&fs->tree, key);
}

static int add_if_missing(struct buddyfs *fs, const struct item *found)
{
    struct copied_item entry;
    struct key key;
    if (!backup_covers(&fs->super, found) || !backup_key_of(found->key, &key))
        return 0;
    copy_item(&entry, found->key, found);
    int rc = has_value(fs, key, &entry.item);
    if (rc != 0)
        return rc < 0 ? rc : 0;
    rc = transaction_admit(fs, TX_ADD, 0);
    return rc < 0 ? rc : tree_put(&fs->tree, key, entry.value, entry.item.size);
}

static int drop_stale_copies(struct buddyfs *fs)
{
    struct cursor cursor = cursor_over(&fs->tree, key_after(BACKUP_FIRST), BACKUP_LAST);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0 && (rc = drop_if_stale(fs, &cursor.item)) == 0)
        ;
    return rc;
}

static int add_missing_copies(struct buddyfs *fs)
{
    struct cursor cursor = cursor_over_all(&fs->tree);
    int rc;
    while ((rc = cursor_next_of(&cursor, ITEM_ENTRY)) > 0 &&
           (rc = add_if_missing(fs, &cursor.item)) == 0)
        ;
    return rc;
}

static int renew_entries(struct buddyfs *fs)
{
    int rc = drop_stale_copies(fs);
    if (rc < 0 || (rc = add_missing_copies(fs)) < 0)
        return rc;
    fs->super.backups_current = true;
    return fs_commit_anyway(fs);
}

int backup_renew(struct buddyfs *fs)
{
    if (!backups_kept(&fs->super))
        return 0;
    int rc = transaction_admit(fs, TX_UPDATE, 0);
    if (rc >= 0 && (rc = backup_put_super(fs, fs_geometry(fs))) == 0 && !fs->super.backups_current)
        rc = renew_entries(fs);
    if (fs->failure || fs->tree.torn || (rc != -ENOSPC && rc != -EIO))
        return rc;
    transaction_settle(fs);
    return 0;
}

/* The flag goes with the last item that it explains. */
static int end_feature(struct buddyfs *fs)
{
    int rc = transaction_admit(fs, TX_UPDATE, 0);
    for (uint64_t object = OBJECT_VOLUME; rc >= 0 && object <= BUDDYFS_ROOT; object++)
        if ((rc = tree_remove(&fs->tree, BACKUP_SUPER_KEY(object))) == -ENOENT)
            rc = 0;
    if (rc < 0)
        return rc;
    backup_scope_store(&fs->super, BACKUP_NONE);
    fs->super.backups_current = false;
    return fs_commit_anyway(fs);
}

static int change_scope(struct buddyfs *fs, enum backup_scope scope)
{
    fs->super.compatible |= FEATURE_BACKUPS;
    fs->super.spare[BACKUP_SCOPE_BYTE] = (uint8_t)scope;
    fs->super.backups_current = false;
    int rc = renew_entries(fs);
    return rc == 0 && scope == BACKUP_NONE ? end_feature(fs) : rc;
}

int backup_set_scope(struct buddyfs *fs, enum backup_scope scope)
{
    enum backup_scope before = backup_scope_of(&fs->super);
    int rc = change_scope(fs, scope);
    if (rc < 0 && !fs->failure && !fs->tree.torn)
        (void)change_scope(fs, before);
    return rc;
}

/* Reading */

static int next_copy(struct buddyfs *fs, struct key first, struct key last, struct item *entry)
{
    struct item item;
    int rc = tree_next(&fs->tree, first, last, &item);
    return rc > 0 && !backup_as_entry(fs_geometry(fs), &item, entry) ? -EIO : rc;
}

int backup_readdir(struct buddyfs *fs, uint64_t dir, uint64_t *position, uint64_t end,
                   struct buddyfs_entry *entry)
{
    struct key first, last;
    struct item item = {0};
    if (!fs->super.backups_current || *position >= end ||
        !backup_key_of((struct key){dir, ITEM_ENTRY, *position}, &first) ||
        !backup_key_of((struct key){dir, ITEM_ENTRY, min64(end - 1, UINT32_MAX)}, &last))
        return 0;
    fs_lock(fs);
    int rc = next_copy(fs, first, last, &item);
    if (rc > 0) {
        entry_decode(&item, entry);
        *position = item.key.offset + 1;
    }
    fs_unlock(fs);
    return rc;
}
