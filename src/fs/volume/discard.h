/* Discarding the free blocks of a volume that is in use. */
#ifndef FS_VOLUME_DISCARD_H
#define FS_VOLUME_DISCARD_H

#include "fs/core/fs.h"

/*
 * What fstrim(8) asks for: commits, and discards the free runs of at least `least` bytes within a
 * range of the volume's bytes. -EINVAL (the range is outside), -EOPNOTSUPP, -EROFS.
 */
int volume_discard(struct buddyfs *fs, struct run range, uint64_t least, uint64_t *bytes);

/* For BUDDYFS_OPEN_DISCARD: commits, and discards what was freed since the last time. */
int discard_freed(struct buddyfs *fs);

#endif
