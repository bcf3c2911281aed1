/* What a crash has left pending, and how the next reader or writer takes it on trust. */
#ifndef FS_FILE_RECOVER_H
#define FS_FILE_RECOVER_H

#include "fs/core/fs.h"

/* The pending ranges that the tree has for a file, in bytes. There are none if it has no mark. */
int recover_find_ranges(struct buddyfs *fs, uint64_t ino, struct runs *ranges);

/* Notes all pending ranges in fs->volume->recovery.trusted, when the volume is opened. */
int recover_list_ranges(struct buddyfs *fs);

/* Sums all pending ranges anew and clears their marks, when a writer opens the volume. */
int recover_pending(struct buddyfs *fs);

#endif
