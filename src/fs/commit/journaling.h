/* When commits go through the journal, and where it lies. */
#ifndef FS_COMMIT_JOURNALING_H
#define FS_COMMIT_JOURNALING_H

#include "fs/core/fs.h"

/* Follows a commit that a caller has asked for, begun at `began_ms`. Needs no `writer` lock. */
void journaling_note_sync(struct buddyfs *fs, uint64_t began_ms);

struct journal_size {
    uint64_t least, most;   /* bytes in each copy */
    unsigned least_records; /* see struct journal_plan */
};

/* Begins a journal if there are enough free blocks in a row. */
int journaling_begin(struct buddyfs *fs, struct journal_size size);

/* Ends the journal, if there is one. */
int journaling_end(struct buddyfs *fs);

#endif
