#include "fs/file/truncate.h"

#include "fs/blocks/ownership.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/file/orphan.h"

/* Shortens the extent that has bytes on both sides of the file's end. */
static int cut_at_end(struct buddyfs *fs, struct inode *inode)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct extent extent;
    int rc = extent_find(fs, inode->ino, inode->size, &extent);
    if (rc <= 0 || extent.offset >= inode->size)
        return rc < 0 ? rc : 0;
    bool cuts = extent_end(&extent) > inode->size;
    /* If only a hole is cut, an append may yet move into what the last commit has of it. */
    if (inode->size % geometry->block_size && !extent_packed(&extent) &&
        (rc = ownership_note_end(fs, inode->ino, cuts ? END_CUT : END_INTO_HOLE)) < 0)
        return rc;
    if (!cuts)
        return 0;
    return extent_cut(fs, inode, &extent, inode->size, extent_limit(geometry, &extent));
}

int truncate_file(struct buddyfs *fs, struct inode *inode, uint64_t size)
{
    bool grows = size > inode->size;
    inode->size = size;
    if (grows)
        return inode_save(fs, inode);
    if (!size)
        inode->flags &= ~(uint32_t)INODE_PREALLOCATED;
    int rc = cut_at_end(fs, inode);
    if (rc < 0)
        return rc;
    buffer_truncate(fs, inode->ino, size);
    reservations_drop(&fs_space(fs)->reservations, inode->ino);
    return fs_fail(fs, orphan_trim(fs, inode));
}
