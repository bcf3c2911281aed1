/* Reading files and symbolic links. */
#include "fs/blocks/marks.h"
#include "fs/extents/buffer.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/file/stat.h"

#include <errno.h>

/* Each of the functions below reads a first part of what is asked for, and returns its size. */

static ssize_t read_hole(const struct buddyfs *fs, uint64_t ino, uint64_t offset, void *out,
                         uint64_t size)
{
    /* A transaction that is half done, or failed so, can leave a hole where data belongs. */
    if (runs_overlap(transaction_changing(fs, ino), (struct run){offset, size}))
        return -EIO;
    memset(out, 0, size);
    return (ssize_t)size;
}

/* A reader cannot sum pending ranges anew, so it takes them as they are, and verifies the rest. */
static ssize_t read_around_mark(struct buddyfs *fs, uint64_t ino, const struct extent *extent,
                                uint64_t offset, void *out, size_t size)
{
    struct runs ranges;
    int rc = marks_read(fs, ino, &ranges);
    struct run range = runs_next(&ranges, offset);
    runs_clear(&ranges);
    bool pending = range.start <= offset;
    if (rc < 0 || range.start >= offset + size)
        return rc < 0 ? rc : -EIO;
    size = min64(size, (pending ? run_end(range) : range.start) - offset);
    rc = (pending ? content_read_unverified : content_read)(fs, extent, offset - extent->offset,
                                                            size, out);
    return rc < 0 ? rc : (ssize_t)size;
}

static ssize_t read_extent(struct buddyfs *fs, uint64_t ino, const struct extent *extent,
                           uint64_t offset, void *out, size_t size, bool unlock)
{
    size_t from = offset - extent->offset;
    size = min64(size, extent->length - from);
    /* A writer that gets in between can make the sums fail, but cannot make wrong bytes pass. */
    unlock = unlock && (extent->kind == EXTENT_MAPPED || extent->compression);
    int rc = unlock ? content_read_unlocking(fs, extent, from, size, out)
                    : content_read(fs, extent, from, size, out);
    if (rc == -EIO && !fs->options.writable && !extent_packed(extent))
        return read_around_mark(fs, ino, extent, offset, out, size);
    return rc < 0 ? rc : (ssize_t)size;
}

static ssize_t read_part(struct buddyfs *fs, uint64_t ino, uint64_t offset, void *out, size_t size,
                         bool unlock)
{
    const struct buffer *buffer = buffer_find(fs, ino);
    if (buffer && offset < buffer->start) {
        size = min64(size, buffer->start - offset);
    } else if (buffer && offset - buffer->start < buffer->length) {
        size = min64(size, buffer->length - (offset - buffer->start));
        memcpy(out, buffer->data + (offset - buffer->start), size);
        return (ssize_t)size;
    }
    struct extent extent;
    int rc = extent_find(fs, ino, offset, &extent);
    if (rc <= 0)
        return rc < 0 ? rc : read_hole(fs, ino, offset, out, size);
    if (offset < extent.offset)
        return read_hole(fs, ino, offset, out, min64(size, extent.offset - offset));
    if (offset >= extent_end(&extent))
        return read_hole(fs, ino, offset, out,
                         min64(size, extent_limit(fs_geometry(fs), &extent) - offset));
    return read_extent(fs, ino, &extent, offset, out, size, unlock);
}

/* The file as a read knows it. Others may shorten or delete it whenever the lock is given up. */
struct source {
    struct inode inode;
    uint64_t changes; /* of the tree, when the inode was loaded */
};

/* Gives 0 at the file's end. */
static ssize_t read_current(struct buddyfs *fs, struct source *source, uint64_t offset, void *out,
                            size_t size, bool unlock)
{
    struct inode *inode = &source->inode;
    int rc = source->changes == fs->tree.changes ? 0 : inode_load(fs, inode->ino, inode);
    source->changes = fs->tree.changes;
    /*
     * Deleting takes several transactions, and between them the file has holes that it never had.
     */
    if (rc == 0 && !inode->nlink && fs->options.writable && !table_find(&fs->holds, inode->ino))
        rc = -ENOENT;
    size = min64(size, excess(inode->size, offset));
    return rc < 0 || !size ? rc : read_part(fs, inode->ino, offset, out, size, unlock);
}

/* Gives up the lock. */
static ssize_t read_content(struct buddyfs *fs, const struct inode *inode, uint64_t offset,
                            uint8_t *out, size_t size)
{
    struct source source = {*inode, fs->tree.changes};
    size_t done = 0;
    size = min64(size, excess(inode->size, offset));
    for (ssize_t part = 1; part && done < size; done += (size_t)part) {
        part = read_current(fs, &source, offset + done, out + done, size - done, true);
        /* That may have been a writer's doing, so look again where none can interfere. */
        if (part == -EIO && fs->options.writable) {
            transaction_await(fs, inode->ino);
            part = read_current(fs, &source, offset + done, out + done, size - done, false);
        }
        if (part < 0) {
            fs_unlock(fs);
            return part;
        }
    }
    inode_end_read(fs, inode);
    return (ssize_t)done;
}

ssize_t buddyfs_read(struct buddyfs *fs, uint64_t ino, uint64_t offset, void *data, size_t size)
{
    struct inode inode;
    fs_lock(fs);
    int rc = inode_load_regular(fs, ino, &inode);
    if (rc == 0)
        return read_content(fs, &inode, offset, data, size);
    fs_unlock(fs);
    return rc;
}

ssize_t buddyfs_readlink(struct buddyfs *fs, uint64_t ino, char *target, size_t size)
{
    struct inode inode;
    fs_lock(fs);
    int rc = inode_load(fs, ino, &inode);
    if (rc < 0 || !S_ISLNK(inode.mode) || inode.size >= size) {
        fs_unlock(fs);
        return rc < 0 ? rc : S_ISLNK(inode.mode) ? -ERANGE : -EINVAL;
    }
    ssize_t length = read_content(fs, &inode, 0, (uint8_t *)target, size);
    if (length < 0)
        return length;
    target[length] = '\0';
    return strlen(target) == (size_t)length ? length : -EIO;
}
