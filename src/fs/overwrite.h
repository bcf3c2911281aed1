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
#ifndef FS_OVERWRITE_H
#define FS_OVERWRITE_H

#include "fs/inode.h"

/* How an extent's end has moved within a block since the last commit. */
enum end_move {
    END_CUT = 1,
    END_INTO_HOLE = 2,
};

/* Comes before such a move. -ENOMEM. */
int overwrite_note_end(struct buddyfs *fs, uint64_t ino, enum end_move move);

/* Whether writing this range of an uncompressed extent would touch bytes that a commit summed. */
bool overwrite_is_risky(const struct buddyfs *fs, const struct inode *inode,
                        const struct extent *extent, uint64_t from, uint64_t to);

/* Makes a risky write safe. 1 if that changed anything, after which the caller starts over. */
int overwrite_prepare(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t from,
                      uint64_t to);

/* Writes within an uncompressed extent's limit and one window. The caller saves the inode. */
int overwrite(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t offset,
              const void *data, size_t size);

/* Clears the marks of files that have not been overwritten since `quiet_since_ms`. */
int marks_clear(struct buddyfs *fs, uint64_t quiet_since_ms);

/* Clears the mark of a file that is being deleted, if it has one. */
int mark_forget(struct buddyfs *fs, uint64_t ino);

/* Whether the tree marks this byte as pending. */
bool mark_covers(struct buddyfs *fs, uint64_t ino, uint64_t offset);

/* Sums all pending ranges anew and clears their marks, when a writer opens the volume. */
int marks_resolve(struct buddyfs *fs);

#endif
