/* What a build shares with buddyfs_resize(). The volume's locks are held. */
#ifndef FS_WHOLE_RESIZE_H
#define FS_WHOLE_RESIZE_H

#include "fs/whole/settle.h"

/* As volume_settle(), but grows the volume, up to `most` bytes, for as long as that lacks room. */
int resize_to_settle(struct buddyfs *fs, uint64_t most, settle_view *place_view,
                     struct buddyfs_error *error);

#endif
