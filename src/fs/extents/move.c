#include "fs/extents/move.h"

#include "fs/blocks/ownership.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "space/place.h"

#include <errno.h>

static int copy_blocks(struct buddyfs *fs, const struct extent *extent, struct run to)
{
    const struct geometry *geometry = fs_geometry(fs);
    fs_unlock(fs);
    int rc = device_copy(fs->volume->data_device, content_address(fs, extent, 0),
                         geometry_bytes(geometry, to.start), geometry_bytes(geometry, to.count));
    fs_lock(fs);
    return rc;
}

static int relocate(struct buddyfs *fs, struct inode *inode, const struct extent *extent,
                    uint64_t from, struct run run, bool copied)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t to = extent->compression ? extent_limit(geometry, extent)
                                      : from + geometry_bytes(geometry, run.count);
    struct extent moved;
    int rc = extent_slice(fs, extent, from, min64(to, extent_end(extent)), &moved);
    if (rc == 0 && copied)
        rc = ownership_share(fs, run);
    else if (rc == 0 && moved.kind == EXTENT_MAPPED)
        rc = copy_blocks(fs, &moved, run);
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

bool move_out_pays(const struct buddyfs *fs, const struct extent *extent, uint64_t copies)
{
    uint64_t saved = excess(extent->stored, sizeof(struct disk_mapping) + sizeof(le32));
    return copies * saved > align_up(extent->stored, fs_geometry(fs)->block_size);
}

int move_out_of_tree(struct buddyfs *fs, struct inode *inode, const struct extent *extent)
{
    struct request request = {inode->ino, geometry_blocks(fs_geometry(fs), extent->stored),
                              .whole = true};
    struct run run;
    int rc = place_data(fs_space(fs), &request, &run);
    if (rc < 0)
        return rc == -ENOSPC ? rc : fs_fail(fs, rc);
    struct extent mapped = *extent;
    mapped.kind = EXTENT_MAPPED;
    mapped.block = run.start;
    content_sum(&mapped, 0, unit_count(&mapped), extent->bytes);
    rc = content_write(fs, content_address(fs, &mapped, 0), extent->bytes, extent->stored);
    if (rc < 0)
        return rc;
    extent_retire(fs, inode, extent);
    return extent_add(fs, inode, &mapped);
}
