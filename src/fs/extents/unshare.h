/*
 * Copy on write: giving a file blocks of its own in place of shared ones. It goes by grains, which
 * are whole blocks and whole units, since a write in place rewrites every unit that it touches.
 */
#ifndef FS_EXTENTS_UNSHARE_H
#define FS_EXTENTS_UNSHARE_H

#include "fs/core/inode.h"

static inline uint64_t unshare_grain(const struct buddyfs *fs)
{
    return max64(fs_geometry(fs)->block_size, SUM_UNIT);
}

/*
 * Of the grains that the file's bytes `from` to `to` touch in an uncompressed extent, finds the
 * first stretch within a window that must not be written in place, in bytes of the file. 1, or 0 if
 * there is none.
 */
int unshare_find(struct buddyfs *fs, const struct extent *extent, uint64_t from, uint64_t to,
                 struct run *bytes);

/*
 * Widens such a stretch to all that is shared around it in its window, so that a file which is
 * rewritten a little here and there soon has all its blocks in one run again.
 */
int unshare_widen(struct buddyfs *fs, const struct extent *extent, struct run *bytes);

/* New bytes for a file. */
struct patch {
    uint64_t offset;
    const void *data;
    size_t size;
};

/*
 * Stores such a stretch anew, with the patch, which lies within it and may be empty. The caller has
 * made sure of store_worst_case() blocks, and saves the inode, whose size then covers the patch.
 */
int unshare_bytes(struct buddyfs *fs, struct inode *inode, const struct extent *extent,
                  struct run bytes, struct patch patch);

#endif
