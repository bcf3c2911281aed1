/* Keeping the backups of format/backup.h in step with what they are copies of. */
#ifndef FS_NAMES_BACKUP_H
#define FS_NAMES_BACKUP_H

#include "fs/core/fs.h"

/* Whether this volume keeps a copy of an entry. */
bool backup_covers(const struct super *super, const struct item *entry);

/* Call these with every change of an entry. A copy that cannot be read fails no change. */
int backup_put_entry(struct buddyfs *fs, const struct item *entry);
int backup_remove_entry(struct buddyfs *fs, struct key entry);

/* Writes the copies of the superblock, if they lack anything that a repair would need. */
int backup_put_super(struct buddyfs *fs, const struct geometry *geometry);

#endif
