#include "fs/move.h"

#include "fs/content.h"
#include "fs/extent.h"

#include <errno.h>
#include <stdlib.h>

static int copy_blocks(struct buddyfs *fs, const struct extent *extent, struct run to)
{
    size_t size = geometry_bytes(fs_geometry(fs), to.count);
    void *bytes = malloc(size);
    int rc =
        bytes ? device_read(fs->data_device, content_address(fs, extent, 0), bytes, size) : -ENOMEM;
    if (rc == 0)
        rc = device_write(fs->data_device, geometry_bytes(fs_geometry(fs), to.start), bytes, size);
    free(bytes);
    return rc;
}

int move_extent(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
                struct run run)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t to = extent->compression ? extent_limit(geometry, extent)
                                      : from + geometry_bytes(geometry, run.count);
    struct extent moved;
    int rc = extent_slice(fs, extent, from, min64(to, extent_end(extent)), &moved);
    if (rc == 0 && moved.kind == EXTENT_MAPPED)
        rc = copy_blocks(fs, &moved, run);
    moved.block = run.start;
    if (rc == 0 && (rc = extent_cut(fs, inode, extent, from, to)) == 0 &&
        (rc = extent_add(fs, inode, &moved)) == 0)
        rc = inode_save(fs, inode);
    return fs_fail(fs, rc);
}
