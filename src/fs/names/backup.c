#include "fs/names/backup.h"

#include "format/backup.h"

#include <errno.h>
#include <sys/stat.h>

static bool keeps_backups(const struct super *super)
{
    return super->compatible & FEATURE_BACKUPS;
}

static int unless_damaged(const struct buddyfs *fs, int rc)
{
    return rc == -ENOENT || (rc == -EIO && !fs->tree.torn) ? 0 : rc;
}

bool backup_covers(const struct super *super, const struct item *entry)
{
    const struct disk_entry *stored = entry->value;
    struct key key;
    return keeps_backups(super) && backup_key_of(entry->key, &key) &&
           (super->spare[BACKUP_SCOPE_BYTE] != BACKUP_DIRECTORIES ||
            S_ISDIR((uint32_t)stored->type << ENTRY_TYPE_SHIFT));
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
    if (!keeps_backups(&fs->super) || !backup_key_of(entry, &key))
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
    return unless_damaged(fs, rc);
}

int backup_put_super(struct buddyfs *fs, const struct geometry *geometry)
{
    if (!keeps_backups(&fs->super))
        return 0;
    /* All that changes with an ordinary commit is left out. */
    struct super lasting = fs->super;
    lasting.geometry = *geometry;
    lasting.detached = true;
    lasting.root = (struct pointer){geometry->first};
    lasting.next_inode = BUDDYFS_ROOT + 1;
    lasting.generation = lasting.inodes = lasting.nodes = lasting.unwritten_windows = 0;
    lasting.root_level = 0;
    backup_set_previous_root(&lasting, 0);
    struct disk_super stored = super_encode(&lasting, 0);
    int rc = put_if_changed(fs, BACKUP_SUPER_KEY(OBJECT_VOLUME), &stored);
    return rc < 0 ? rc : put_if_changed(fs, BACKUP_SUPER_KEY(BUDDYFS_ROOT), &stored);
}
