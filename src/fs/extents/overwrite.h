/*
 * Writing into blocks that a file has already, which keeps large files contiguous.
 *
 * After a crash, the last commit's sums must not accuse data that is merely newer. Two kinds of
 * write are safe as they are: into a unit that is unwritten, and after an extent's last byte, since
 * a sum covers no more than that. Any other waits until a commit has marked that range of the file
 * as pending. The next writer sums pending ranges anew, and a reader takes them as they are.
 *
 * A sector that is overwritten must come out old or new as a whole, also where an extent ends
 * within it and a hole follows. So an extent's end never moves while the bytes before it change.
 */
#ifndef FS_EXTENTS_OVERWRITE_H
#define FS_EXTENTS_OVERWRITE_H

#include "fs/core/inode.h"

/* How an extent's end has moved within a block since the last commit. */
enum end_move {
    END_CUT = 1,
    END_INTO_HOLE = 2,
};

/* Comes before such a move. -ENOMEM. */
int overwrite_note_end(struct buddyfs *fs, uint64_t ino, enum end_move move);

/* Writes within an uncompressed extent's limit and one window. The caller saves the inode. */
int overwrite(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t offset,
              const void *data, size_t size);

#endif
