/* What a writer does first: healing the volume, and finishing what a crash cut short. */
#ifndef FS_VOLUME_RESUME_H
#define FS_VOLUME_RESUME_H

#include "fs/core/fs.h"

/* Called within a change. Notes in fs->volume->recovery what it has healed. */
int volume_resume(struct buddyfs *fs, struct super_copies copies);

#endif
