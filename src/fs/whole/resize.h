/* What others share with buddyfs_resize(). */
#ifndef FS_WHOLE_RESIZE_H
#define FS_WHOLE_RESIZE_H

#include "fs/whole/settle.h"

/* As volume_settle(), with the locks held, but grows up to `most` bytes while that lacks room. */
int resize_to_settle(struct buddyfs *fs, uint64_t most, settle_view *place_view,
                     struct buddyfs_error *error);

/* To a size at which it has held these very files, however tightly. */
int volume_shrink_back(struct buddyfs *fs, uint64_t size);

/* As buddyfs_resize(), while other threads use the volume. -EBUSY for a smaller size. */
int volume_enlarge(struct buddyfs *fs, uint64_t size, struct buddyfs_error *error);

#endif
