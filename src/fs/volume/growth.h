/*
 * Making a volume larger while it is in use: when asked to, or by itself when room runs short, if
 * it has a size limit (format/settings.h). Such a volume takes the host's space before it counts on
 * it, so a full host looks like a full volume.
 */
#ifndef FS_VOLUME_GROWTH_H
#define FS_VOLUME_GROWTH_H

#include "format/settings.h"
#include "fs/core/fs.h"

/* Follows the setting from now on, if the device allows. For a writer that holds the locks. */
void growth_start(struct buddyfs *fs);

/* Likewise: takes a larger geometry, whose bytes have been claimed. Safe against a power cut. */
int growth_extend(struct buddyfs *fs, const struct geometry *geometry);

/* The size up to which it grows by itself, or 0 if it does not. */
static inline uint64_t growth_limit(const struct buddyfs *fs)
{
    return fs->volume->growth.grow ? settings_size_limit(&fs->super) : 0;
}

/* As buddyfs_info(), with what growing would add and without what the host cannot store. */
void volume_capacity(struct buddyfs *fs, struct buddyfs_info *info);

#endif
