/* Rewriting what a volume holds with another compression, or with none. */
#ifndef FS_WHOLE_RECOMPRESS_H
#define FS_WHOLE_RECOMPRESS_H

#include "compress/codec.h"
#include "format/item.h"

/*
 * Rewrites a regular file, a chunk in each transaction, so it is safe against a power cut. A chunk
 * that has the method already, or is plain, stays unless it would get smaller. So does a file that
 * was preallocated. No time changes. -ENOSPC.
 */
int recompress_file(struct buddyfs *fs, uint64_t ino, struct codec codec);

/* 1 if it is wanted, or 0. */
typedef int recompress_filter(const struct buddyfs *fs, const struct extent *extent);

/* With the locks held: rewrites the compressed extents that are wanted, without dictionaries. */
int recompress_chunks(struct buddyfs *fs, struct codec codec, recompress_filter *wants);

/*
 * Follows the last file: drops the dictionaries that none needs, and lets the files that shared
 * their blocks do so again. No other thread may use the volume meanwhile.
 */
int recompress_finish(struct buddyfs *fs);

#endif
