/* Keeping the backups of format/backup.h in step with what they are copies of. */
#ifndef FS_NAMES_BACKUP_H
#define FS_NAMES_BACKUP_H

#include "format/backup.h"
#include "fs/core/fs.h"

/* Call these with every change of an entry. A copy that cannot be read fails no change. */
int backup_put_entry(struct buddyfs *fs, const struct item *entry);
int backup_remove_entry(struct buddyfs *fs, struct key entry);

/* Writes the copies of the superblock, if they lack anything that a repair would need. */
int backup_put_super(struct buddyfs *fs, const struct geometry *geometry);

/*
 * Brings all backups up to date, in transactions of its own. That takes a walk of every directory
 * if a repair or an older writer has been at work. Damage or a full volume is no failure here, but
 * leaves `backups_current` clear.
 */
int backup_renew(struct buddyfs *fs);

/* Makes or removes backups to suit a new scope. After -ENOSPC or -EIO the old scope holds. */
int backup_set_scope(struct buddyfs *fs, enum backup_scope scope);

/* As buddyfs_readdir(), but from the backups, and only below position `end`. Takes the lock. */
int backup_readdir(struct buddyfs *fs, uint64_t dir, uint64_t *position, uint64_t end,
                   struct buddyfs_entry *entry);

#endif
