/* Telling where a file has data, and where that lies. */
#include "fs/blocks/refcount.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"

#include <errno.h>

static void lock_settled(struct buddyfs *fs, uint64_t ino)
{
    fs_lock(fs);
    transaction_await(fs, ino);
}

/* Takes the lock with the file's buffer stored, so that its extents tell the whole story. */
static int lock_stored(struct buddyfs *fs, uint64_t ino)
{
    int rc = 0;
    for (lock_settled(fs, ino); rc == 0 && buffer_find(fs, ino); lock_settled(fs, ino)) {
        fs_unlock(fs);
        rc = fs_enter(fs);
        rc = fs_leave(fs, rc < 0 ? -EIO : buffer_store(fs, ino));
    }
    return rc;
}

/* The first offset from `at` on in an extent that is, or is not, written; else its limit. */
static uint64_t scan_extent(const struct geometry *geometry, const struct extent *extent,
                            uint64_t at, bool written)
{
    uint64_t limit = extent_limit(geometry, extent);
    if (extent->kind != EXTENT_MAPPED || extent->compression)
        return written == (extent->kind != EXTENT_UNWRITTEN) ? at : limit;
    /* The zeros after the last unit count as part of it. */
    size_t unit = unit_at(extent, min64(at - extent->offset, extent->length - 1));
    for (; unit < unit_count(extent); unit++)
        if (unit_written(extent, unit) == written)
            return max64(at, extent->offset + unit_start(extent, unit));
    return limit;
}

/* The first offset from `at` on that the extents have, or lack, data for. */
static int seek_extents(struct buddyfs *fs, const struct inode *inode, bool hole, uint64_t *at)
{
    const struct geometry *geometry = fs_geometry(fs);
    while (*at < inode->size) {
        struct extent extent;
        int rc = extent_find(fs, inode->ino, *at, &extent);
        if (rc < 0 || (hole && (!rc || extent.offset > *at)))
            return rc < 0 ? rc : 0;
        *at = rc ? scan_extent(geometry, &extent, max64(*at, extent.offset), !hole) : inode->size;
        if (rc && *at < extent_limit(geometry, &extent))
            break;
    }
    return 0;
}

/* The next data that no extent shows: the buffer, or what a failed transaction may have lost. */
static struct run next_unstored(const struct buddyfs *fs, uint64_t ino, uint64_t at)
{
    const struct buffer *buffer = buffer_find(fs, ino);
    struct run candidates[2] = {transaction_changing(fs, ino)}, next = {UINT64_MAX};
    if (buffer)
        candidates[1] =
            (struct run){buffer->start, align_up(buffer->length, fs_geometry(fs)->block_size)};
    for (unsigned i = 0; i < 2; i++)
        if (run_end(candidates[i]) > at && candidates[i].start < next.start)
            next = candidates[i];
    return next;
}

static int seek(struct buddyfs *fs, const struct inode *inode, bool hole, uint64_t *offset)
{
    uint64_t at = *offset;
    struct run unstored;
    int rc;
    if (at >= inode->size)
        return -ENXIO;
    while ((rc = seek_extents(fs, inode, hole, &at)) == 0 && hole &&
           (unstored = next_unstored(fs, inode->ino, at)).start <= at)
        at = run_end(unstored);
    if (!hole)
        at = min64(at, max64(*offset, next_unstored(fs, inode->ino, *offset).start));
    if (rc < 0 || (!hole && at >= inode->size))
        return rc < 0 ? rc : -ENXIO;
    *offset = min64(at, inode->size);
    return 0;
}

int buddyfs_seek(struct buddyfs *fs, uint64_t ino, bool hole, uint64_t *offset)
{
    struct inode inode;
    lock_settled(fs, ino);
    int rc = inode_load_regular(fs, ino, &inode);
    if (rc == 0)
        rc = seek(fs, &inode, hole, offset);
    fs_unlock(fs);
    return rc;
}

static struct buddyfs_extent report(const struct geometry *geometry, const struct extent *extent,
                                    bool shared)
{
    struct run run = extent_run(geometry, extent);
    bool unwritten =
        scan_extent(geometry, extent, extent->offset, true) == extent_limit(geometry, extent);
    return (struct buddyfs_extent){
        .logical = extent->offset,
        .length = extent->length,
        .physical = geometry_bytes(geometry, run.start),
        .allocated = geometry_bytes(geometry, run.count),
        .flags = (extent->kind == EXTENT_INLINE ? BUDDYFS_EXTENT_INLINE : 0) |
                 (unwritten ? BUDDYFS_EXTENT_UNWRITTEN : 0) |
                 (extent->compression ? BUDDYFS_EXTENT_COMPRESSED : 0) |
                 (shared ? BUDDYFS_EXTENT_SHARED : 0),
    };
}

int buddyfs_extent(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct buddyfs_extent *found)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct inode inode;
    struct extent extent = {0};
    int rc = lock_stored(fs, ino);
    if (rc == 0 && (rc = inode_load(fs, ino, &inode)) == 0)
        rc = extent_find(fs, ino, min64(offset, BUDDYFS_FILE_MAX), &extent);
    if (rc > 0 && extent_end(&extent) <= offset)
        rc = extent_find(fs, ino, extent_limit(geometry, &extent), &extent);
    /* Damage to the counts must not keep anyone from the data. */
    int shared = rc > 0 && extent.kind == EXTENT_MAPPED
                     ? refcount_any(fs, extent_run(geometry, &extent))
                     : 0;
    if (rc > 0)
        *found = report(geometry, &extent, shared > 0);
    fs_unlock(fs);
    return shared == -ENOMEM ? shared : rc;
}
