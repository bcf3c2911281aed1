/* What a crash has left pending, and how the next reader or writer takes it on trust. */
#ifndef FS_FILE_RECOVER_H
#define FS_FILE_RECOVER_H

#include "fs/core/fs.h"

/* Notes all pending ranges in fs->volume->recovery.trusted, when the volume is opened. */
int recover_list_ranges(struct buddyfs *fs);

/* Sums all pending ranges anew and clears their marks, when a writer opens the volume. */
int recover_pending(struct buddyfs *fs);

#endif
