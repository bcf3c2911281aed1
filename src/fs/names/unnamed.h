/* Files that get their name later, or never, as with O_TMPFILE. */
#ifndef FS_NAMES_UNNAMED_H
#define FS_NAMES_UNNAMED_H

#include <buddyfs/buddyfs.h>

/* As buddyfs_make(), for a regular file. It lasts until its last release, or the volume's close. */
int unnamed_make(struct buddyfs *fs, uint64_t dir, const struct buddyfs_new *what,
                 struct buddyfs_stat *stat);

/* As buddyfs_link(), but the file need not have a name yet. */
int unnamed_link(struct buddyfs *fs, uint64_t ino, uint64_t dir, const char *name,
                 struct buddyfs_stat *stat);

#endif
