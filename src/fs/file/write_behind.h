/* Ways to write beside buddyfs_write(), and work on new data that need not hold its writer up. */
#ifndef FS_FILE_WRITE_BEHIND_H
#define FS_FILE_WRITE_BEHIND_H

#include <buddyfs/buddyfs.h>

/* As buddyfs_write(), but a part is no success. Returns 0. */
int volume_write_all(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data,
                     size_t size);

/* As buddyfs_write(), for a change that was made before the modification time was last set. */
ssize_t volume_write_keeping_mtime(struct buddyfs *fs, uint64_t ino, uint64_t offset,
                                   const void *data, size_t size);

/*
 * May follow a write that ended at `end`, once its caller has been answered. Stores the data of a
 * large file while that caller prepares more. The next change reports a failure again.
 */
int volume_write_behind(struct buddyfs *fs, uint64_t ino, uint64_t end);

/*
 * Lends the calling thread to compress buffered data, until volume_stop_compressing(). Any number
 * may. All must have returned before the volume is closed. -ENOMEM.
 */
int volume_compress_behind(struct buddyfs *fs);
void volume_stop_compressing(struct buddyfs *fs);

#endif
