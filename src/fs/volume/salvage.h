/* Opening a volume in order to save what is left of it. */
#ifndef FS_VOLUME_SALVAGE_H
#define FS_VOLUME_SALVAGE_H

#include <buddyfs/buddyfs.h>

/*
 * As buddyfs_open() for reading, but the image may be short and the root directory's inode lost.
 * Sets `missing` to the bytes that the image lacks.
 */
int volume_open_to_salvage(const char *path, const struct buddyfs_options *options,
                           struct buddyfs **fs, uint64_t *missing, struct buddyfs_error *error);

#endif
