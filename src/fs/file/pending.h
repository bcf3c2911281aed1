/* Pending ranges, which let a file be overwritten in place; see fs/extents/overwrite.h. */
#ifndef FS_FILE_PENDING_H
#define FS_FILE_PENDING_H

#include "fs/extents/overwrite.h"

/* Whether writing this range of an uncompressed extent would touch bytes that a commit summed. */
bool overwrite_is_risky(const struct buddyfs *fs, const struct inode *inode,
                        const struct extent *extent, uint64_t from, uint64_t to);

/* Whether recovery would find all of such a write, so that a flush alone makes it durable. */
bool overwrite_is_recoverable(const struct buddyfs *fs, const struct inode *inode,
                              const struct extent *extent, uint64_t from, uint64_t to);

/* Counts a risky write to a small file. True if they are so frequent that a mark is worth it. */
bool overwrite_is_habit(struct buddyfs *fs, uint64_t ino);

/* Makes a risky write safe. 1 if that changed anything, after which the caller starts over. */
int overwrite_prepare(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t from,
                      uint64_t to);

/* Clears the marks of files that have not been overwritten since `quiet_since_ms`. */
int pending_clear(struct buddyfs *fs, uint64_t quiet_since_ms);

/* Clears the mark of a file that is being deleted, if it has one. */
int pending_forget(struct buddyfs *fs, uint64_t ino);

/* Frees the marks in memory, when the volume is given up. */
void pending_discard(struct buddyfs *fs);

/* The first item of one of the two types that is for this file or a later one; as tree_next(). */
int pending_next_item(struct buddyfs *fs, enum item_type type, uint64_t ino, struct item *item);

#endif
