#include "fs/extents/move.h"

#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/refcount.h"

static int relocate(struct buddyfs *fs, struct inode *inode, const struct extent *extent,
                    uint64_t from, struct run run, bool copied)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t to = extent->compression ? extent_limit(geometry, extent)
                                      : from + geometry_bytes(geometry, run.count);
    struct extent moved;
    int rc = extent_slice(fs, extent, from, min64(to, extent_end(extent)), &moved);
    if (rc == 0 && copied)
        rc = refcount_add(fs, run);
    else if (rc == 0 && moved.kind == EXTENT_MAPPED)
        rc = device_copy(fs->data_device, content_address(fs, &moved, 0),
                         geometry_bytes(geometry, run.start), geometry_bytes(geometry, run.count));
    moved.block = run.start;
    if (rc == 0 && (rc = extent_cut(fs, inode, extent, from, to)) == 0 &&
        (rc = extent_add(fs, inode, &moved)) == 0)
        rc = inode_save(fs, inode);
    return fs_fail(fs, rc);
}

int move_extent(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
                struct run run)
{
    return relocate(fs, inode, extent, from, run, false);
}

int move_after(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
               struct run run)
{
    return relocate(fs, inode, extent, from, run, true);
}
