/* A file's extent items. The changes keep the inode's `allocated`, and the caller saves it. */
#ifndef FS_EXTENTS_EXTENT_H
#define FS_EXTENTS_EXTENT_H

#include "fs/core/inode.h"
#include "tree/cursor.h"

/* The first extent whose limit lies after `offset`. 1, or 0 if there is none. */
int extent_find(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct extent *extent);

/* The last extent that starts before `offset`. 1, or 0 if there is none. */
int extent_before(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct extent *extent);

/* Where the first extent at or after `offset` starts, or BUDDYFS_FILE_MAX. */
int extent_next_start(struct buddyfs *fs, uint64_t ino, uint64_t offset, uint64_t *start);

/* Adds an extent where there is none, or where extent_retire() has just been applied. */
int extent_add(struct buddyfs *fs, struct inode *inode, const struct extent *extent);

/* Takes an extent out of the counts, before it is changed and added again at the same offset. */
void extent_retire(struct buddyfs *fs, struct inode *inode, const struct extent *extent);

/* Removes an extent and frees those of its blocks that have no other owner. */
int extent_drop(struct buddyfs *fs, struct inode *inode, const struct extent *extent);

/* Adds blocks that read as zeros until they are written. */
int extent_add_unwritten(struct buddyfs *fs, struct inode *inode, uint64_t offset, struct run run);

/* Describes the bytes from `from`, at a block's start, to `to`. Packed extents only get shorter. */
int extent_slice(const struct buddyfs *fs, const struct extent *extent, uint64_t from, uint64_t to,
                 struct extent *slice);

/*
 * Removes the bytes from `from` to `to`, which is at a block's start, and frees the blocks that
 * have none left. Of a packed extent, only the end can be removed.
 */
int extent_cut(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
               uint64_t to);

/* Makes two of an uncompressed extent, at the start of one of its later blocks. */
int extent_split(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t at);

/* Turns the window around `offset` of an unwritten extent into a mapped one, and gives that. */
int extent_open_window(struct buddyfs *fs, struct inode *inode, struct extent *extent,
                       uint64_t offset);

/* Steps a cursor to its next extent, of any file, and decodes it. 1, or 0 at the end. */
int extent_next(struct cursor *cursor, struct extent *extent);

#endif
