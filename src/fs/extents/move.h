/* Moving file data to other blocks. The old ones stay as they are until the next commit. */
#ifndef FS_EXTENTS_MOVE_H
#define FS_EXTENTS_MOVE_H

#include "fs/core/inode.h"

/*
 * Copies an extent's blocks from file offset `from` on into `run`, which the caller has taken, as
 * many as that holds; a compressed extent moves whole. Sums are kept, so damage stays visible. This
 * is one transaction; the file must have no buffer. It saves the inode.
 */
int move_extent(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
                struct run run);

/* The same for blocks that another owner has moved to `run` already, which the two then share. */
int move_after(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
               struct run run);

/* Whether that many copies of an inline extent take more room than blocks that they could share. */
bool move_out_pays(const struct buddyfs *fs, const struct extent *extent, uint64_t copies);

/*
 * Gives an inline extent blocks. The caller has made sure of store_worst_case(), and saves the
 * inode. -ENOSPC, with nothing changed, if no free run is long enough.
 */
int move_out_of_tree(struct buddyfs *fs, struct inode *inode, const struct extent *extent);

#endif
