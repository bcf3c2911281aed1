/* Defragmenting a volume, in steps between which it can be used. */
#ifndef FS_WHOLE_DEFRAG_H
#define FS_WHOLE_DEFRAG_H

#include <buddyfs/buddyfs.h>

struct defrag;

/* In bytes. */
struct defrag_progress {
    uint64_t done, total;
    uint64_t moved; /* so far; a block that had to make way counts again */
};

/* Reads the whole tree and plans. -EIO if it is damaged, -EROFS. */
int defrag_begin(struct buddyfs *fs, struct defrag **begun);

/* The same for one file, or for those below a directory. Only what is out of place moves. */
int defrag_begin_part(struct buddyfs *fs, uint64_t ino, struct defrag **begun);

/*
 * Does a bounded part of the work. Returns 1 while there is more, and 0 once all is committed.
 * -ENOSPC: files are in pieces, and there is no room to move any.
 */
int defrag_step(struct defrag *defrag, struct defrag_progress *progress);

/* Allowed at any point. Does not use the volume, which may be closed already. NULL is allowed. */
void defrag_end(struct defrag *defrag);

#endif
