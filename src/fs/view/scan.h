/* One pass over the tree that describes every inode for the index, in the order of its number. */
#ifndef FS_VIEW_SCAN_H
#define FS_VIEW_SCAN_H

#include "erofs/file.h"
#include "fs/core/fs.h"

/*
 * The kernel shows whole blocks, so it matters whether a block that a file fills in part ends in
 * zeros. It also matters how a deflate stream starts. Finding out costs a read, which is saved for
 * the leaves that an earlier pass has covered.
 */
struct view_scan {
    uint64_t clean_through; /* no leaf up to this generation has such a block with other bytes */
    int (*take)(void *arg, const struct erofs_file *file);
    void *arg;
    uint64_t ino; /* where a failure came */
};

/* 1 if the kernel cannot expand this extent, or 0. */
int view_cannot_expand(const struct buddyfs *fs, const struct extent *extent);

/* Also moves `clean_through` on as far as is true. -EOPNOTSUPP for an extent like the above. */
int view_scan(struct buddyfs *fs, struct view_scan *scan);

#endif
