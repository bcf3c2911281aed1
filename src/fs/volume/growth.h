/*
 * Making a volume larger while it is in use: when asked to, or by itself when room runs short, if
 * it has a size limit (format/settings.h). Such a volume takes the host's space before it counts on
 * it, so a full host looks like a full volume.
 */
#ifndef FS_VOLUME_GROWTH_H
#define FS_VOLUME_GROWTH_H

#include "fs/core/fs.h"

/* Follows the setting from now on, if the device allows. For a writer that holds the locks. */
void growth_start(struct buddyfs *fs);

/* Likewise: lets a volume that has no such setting grow too, until it is closed. */
void growth_start_unasked(struct buddyfs *fs);

/* Likewise: takes a larger geometry, whose bytes have been claimed. Safe against a power cut. */
int growth_extend(struct buddyfs *fs, const struct geometry *geometry);

/* As buddyfs_info(), with what growing would add and without what the host cannot store. */
void volume_capacity(struct buddyfs *fs, struct buddyfs_info *info);

#endif
