#include "fs/file/write.h"

#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/extents/overwrite.h"
#include "fs/extents/store.h"
#include "fs/extents/unshare.h"
#include "fs/file/carry.h"
#include "fs/file/home.h"
#include "fs/file/pending.h"
#include "fs/file/write_behind.h"

#include <errno.h>

/* Files up to this size are written anew rather than in place, which spares them a commit. */
#define REWRITE_MAX (128 * KIB)

/* Less than this is not worth a write to the device of its own. */
#define BEHIND_MIN (256 * KIB)

/*
 * One transaction of a write. Each route shortens `size` to what it can take, and returns 0 when
 * that is written, or START_OVER when it had to change something else first.
 */
struct write {
    struct buddyfs *fs;
    struct inode inode;
    uint64_t offset;
    const void *data;
    size_t size;
    bool flushable; /* it went in place, where recovery would find all of it without a commit */
    bool stays;     /* the extent is damaged, so it cannot be written anew */
};

static void end_at(struct write *write, uint64_t limit)
{
    write->size = min64(write->size, limit - write->offset);
}

static void extend_size(struct write *write)
{
    write->inode.size = max64(write->inode.size, write->offset + write->size);
}

static int store_and_start_over(struct write *write)
{
    int rc = buffer_store(write->fs, write->inode.ino);
    return rc < 0 ? rc : START_OVER;
}

/* Writes into the file's buffer, or into a new one at `start` that begins as `old`. */
static int to_buffer(struct write *write, uint64_t start, const struct extent *old)
{
    struct buddyfs *fs = write->fs;
    struct buffer *buffer = buffer_find(fs, write->inode.ino);
    if (buffer && buffer->start != start)
        return store_and_start_over(write);
    uint64_t length = buffer ? buffer->length : old ? old->length : 0, next;
    int rc = extent_next_start(fs, write->inode.ino, start + (length > 0), &next);
    uint64_t limit = min64(next, start + buffer_length_max(fs));
    if (rc < 0 || write->offset >= limit)
        return rc < 0 || !buffer ? (rc < 0 ? rc : -EIO) : store_and_start_over(write);
    end_at(write, limit);
    length = max64(length, write->offset + write->size - start);
    if (!buffer || length > buffer->length) {
        uint64_t blocks = excess(store_worst_case(fs, length), buffer ? buffer->promised : 0);
        if ((rc = transaction_admit(fs, TX_ADD, blocks)) != 0)
            return rc;
    }
    if (!buffer && (rc = buffer_create(fs, write->inode.ino, start, old, &buffer)) < 0)
        return rc;
    return buffer_write(fs, buffer, write->offset, write->data, write->size);
}

/* Sends the whole extent through the buffer. A damaged one stays, and the write may mend it. */
static int rewrite(struct write *write, const struct extent *extent)
{
    int rc = to_buffer(write, extent->offset, extent);
    if (rc != -EIO || write->fs->failure)
        return rc;
    write->stays = true;
    return START_OVER;
}

/* A small file is written anew if that keeps it in one piece. */
static int to_end_of_small_file(struct write *write, const struct extent *last, uint64_t start)
{
    if (last->kind == EXTENT_INLINE)
        return to_buffer(write, 0, last);
    uint64_t end = write->offset + write->size;
    int rc = write->stays ? 0 : store_should_move(write->fs, &write->inode, last, end);
    return rc < 0 ? rc : rc ? rewrite(write, last) : to_buffer(write, start, NULL);
}

static int to_hole(struct write *write)
{
    struct buddyfs *fs = write->fs;
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t start = align_down(write->offset, geometry->block_size);
    struct extent before;
    if (buffer_find(fs, write->inode.ino))
        return store_and_start_over(write);
    int rc = fs->packer ? carry_up_to(fs, &write->inode, start) : 0;
    if (rc != 0)
        return rc;
    rc = home_prepare(fs, &write->inode, write->offset, write->size);
    if (rc >= 0)
        rc = start <= PLACE_SMALL ? extent_before(fs, write->inode.ino, start, &before) : 0;
    if (rc > 0 && extent_limit(geometry, &before) == start)
        return to_end_of_small_file(write, &before, start);
    return rc < 0 ? rc : to_buffer(write, start, NULL);
}

static bool better_rewritten(const struct write *write, const struct extent *extent)
{
    const struct inode *inode = &write->inode;
    return !write->stays && inode->size <= REWRITE_MAX && extent_end(extent) <= inode->size &&
           !(inode->flags & INODE_PREALLOCATED) &&
           fs_has_room(write->fs, TX_ADD, store_worst_case(write->fs, 2 * REWRITE_MAX));
}

/*
 * A large block has room for more units than its file has used, but their sums take room too. Not
 * even a preallocated file may take that from the reserve for deleting.
 */
static int admit_sums(const struct write *write, const struct extent *extent)
{
    size_t last = unit_at(extent, write->offset + write->size - 1 - extent->offset);
    return last < unit_count(extent) ? 0 : transaction_admit(write->fs, TX_ADJUST, 0);
}

/* Gives the file new blocks for a stretch of shared ones, in which the write starts. */
static int to_shared(struct write *write, const struct extent *extent, struct run bytes)
{
    struct buddyfs *fs = write->fs;
    if (better_rewritten(write, extent))
        return rewrite(write, extent);
    /* The new blocks could be joined to an extent that the buffer is going to replace. */
    if (buffer_find(fs, write->inode.ino))
        return store_and_start_over(write);
    /* Beside snapshots, each of them would keep its own copy of all that was not written. */
    bool widely =
        !write->stays && !fs->catalog && fs_has_room(fs, TX_ADD, store_worst_case(fs, 2 * WINDOW));
    int rc = widely ? unshare_widen(fs, extent, &bytes) : 0;
    if (rc < 0 || (rc = home_prepare_copy(fs, &write->inode, bytes)) < 0)
        return rc;
    end_at(write, run_end(bytes));
    const struct progress_counts *durable = &fs->volume->commits.durable;
    uint64_t commits = durable->commits;
    rc = transaction_admit(fs, TX_ADD, store_worst_case(fs, bytes.count));
    /* With that commit the other owners may be gone for good, and the write then needs no room. */
    if (rc != 0)
        return rc == -ENOSPC && durable->commits != commits && !fs->failure ? START_OVER : rc;
    rc = unshare_bytes(fs, &write->inode, extent, bytes,
                       (struct patch){write->offset, write->data, write->size});
    if (rc != -EIO || fs->failure || !widely)
        return rc;
    write->stays = true;
    return START_OVER;
}

static int to_own_blocks(struct write *write, struct extent *extent)
{
    struct buddyfs *fs = write->fs;
    struct inode *inode = &write->inode;
    uint64_t end = write->offset + write->size;
    enum overwrite_rule rule = ownership_rule(fs, inode, extent, write->offset, end);
    if (rule != OVERWRITE_FREELY && better_rewritten(write, extent) &&
        !pending_is_habit(fs, inode->ino))
        return rewrite(write, extent);
    int rc = pending_prepare(fs, rule, inode, extent, (struct run){write->offset, write->size});
    if (rc != 0)
        return rc;
    write->flushable = rule == OVERWRITE_MARKED && end <= min64(extent_end(extent), inode->size) &&
                       extent_all_written(extent, write->offset, end);
    return overwrite(fs, inode, extent, write->offset, write->data, write->size);
}

static int to_packed(struct write *write, const struct extent *extent)
{
    if (buffer_find(write->fs, write->inode.ino))
        return to_buffer(write, extent->offset, extent);
    int rc = carry_up_to(write->fs, &write->inode, extent->offset);
    return rc != 0 ? rc : to_buffer(write, extent->offset, extent);
}

static int to_extent(struct write *write, struct extent *extent)
{
    struct buddyfs *fs = write->fs;
    if (extent_packed(extent))
        return to_packed(write, extent);
    end_at(write,
           min64(extent_limit(fs_geometry(fs), extent), align_up(write->offset + 1, WINDOW)));
    struct run shared;
    int rc = unshare_find(fs, extent, write->offset, write->offset + write->size, &shared);
    if (rc > 0 && shared.start <= write->offset)
        return to_shared(write, extent, shared);
    if (rc > 0)
        end_at(write, shared.start);
    return rc < 0 || (rc = admit_sums(write, extent)) != 0 ? rc : to_own_blocks(write, extent);
}

static int route(struct write *write)
{
    struct buddyfs *fs = write->fs;
    const struct buffer *buffer = buffer_find(fs, write->inode.ino);
    struct extent extent;
    int rc = extent_find(fs, write->inode.ino, write->offset, &extent);
    if (rc < 0)
        return rc;
    bool in_extent = rc > 0 && extent.offset <= write->offset;
    if (buffer && write->offset >= buffer->start) {
        uint64_t limit = align_up(buffer->start + buffer->length, fs_geometry(fs)->block_size);
        if (write->offset < limit || (write->offset == limit && !in_extent))
            return to_buffer(write, buffer->start, NULL);
    }
    if (in_extent)
        return to_extent(write, &extent);
    if (rc > 0)
        end_at(write, extent.offset);
    return to_hole(write);
}

static int write_step(struct write *write, uint64_t ino, unsigned times)
{
    struct buddyfs *fs = write->fs;
    uint64_t changes;
    int rc;
    do {
        if ((rc = transaction_admit(fs, TX_UPDATE, 0)) < 0 ||
            (rc = inode_load_regular(fs, ino, &write->inode)) < 0)
            return rc;
        changes = fs->tree.changes;
    } while ((rc = route(write)) == START_OVER);
    if (rc < 0)
        return rc;
    extend_size(write);
    inode_touch(fs, &write->inode, times);
    fs->writers.last_written = ino;
    rc = fs_fail(fs, inode_save(fs, &write->inode));
    transaction_settle(fs);
    if (write->flushable) {
        fs->open.flushable_changes += fs->tree.changes - changes;
        fs->volume->commits.written.overwrites++;
    }
    return rc;
}

int write_file(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data, size_t size,
               unsigned times, size_t *done)
{
    size_t block_size = fs_geometry(fs)->block_size;
    *done = 0;
    for (uint64_t most = BUDDYFS_FILE_MAX; *done < size;) {
        struct write write = {fs, .offset = offset + *done, .data = (const char *)data + *done,
                              .size = size - *done};
        /* A commit can follow any transaction, so only the last may end within a block. */
        end_at(&write, align_down(write.offset, block_size) + most);
        int rc = write_step(&write, ino, times);
        /* The last free blocks are there for a smaller part. */
        if (rc == -ENOSPC && !fs->failure && write.size > block_size)
            most = align_up(write.size / 2, block_size);
        else if (rc < 0)
            return rc;
        else
            *done += write.size;
    }
    return 0;
}

static ssize_t write_touching(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data,
                              size_t size, unsigned times)
{
    struct inode inode;
    size_t done = 0;
    if (size && offset >= BUDDYFS_FILE_MAX)
        return -EFBIG;
    int rc = fs_enter(fs);
    if (rc == 0 && !size)
        rc = inode_load_regular(fs, ino, &inode);
    else if (rc == 0)
        rc =
            write_file(fs, ino, offset, data, min64(size, BUDDYFS_FILE_MAX - offset), times, &done);
    /* After a failure for good, not even the first part will last. */
    bool partial = done && !fs->failure && !transaction_is_open(fs);
    rc = fs_leave(fs, rc);
    return rc < 0 && !partial ? rc : (ssize_t)done;
}

ssize_t buddyfs_write(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data,
                      size_t size)
{
    return write_touching(fs, ino, offset, data, size, TOUCH_CONTENT);
}

int volume_write_all(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data,
                     size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written =
            buddyfs_write(fs, ino, offset + done, (const char *)data + done, size - done);
        if (written <= 0)
            return written < 0 ? (int)written : -ENOSPC;
        done += (size_t)written;
    }
    return 0;
}

ssize_t volume_write_keeping_mtime(struct buddyfs *fs, uint64_t ino, uint64_t offset,
                                   const void *data, size_t size)
{
    return write_touching(fs, ino, offset, data, size, TOUCH_CTIME);
}

/* Past a buffer's length there is nothing more to learn about a file's size by waiting. */
static bool gains_nothing_by_waiting(const struct buddyfs *fs, const struct buffer *buffer)
{
    /* It would have to wait for the compression that other threads are doing meanwhile. */
    if (fs->packer && packer_is_served(fs->packer))
        return false;
    return buffer && buffer->start >= buffer_length_max(fs) && buffer->length >= BEHIND_MIN &&
           buffer->length % CHUNK_MAX == 0 && fs->super.fit == BUDDYFS_FIT_EXACT;
}

int volume_write_behind(struct buddyfs *fs, uint64_t ino, uint64_t end)
{
    if (end % CHUNK_MAX)
        return 0;
    int rc = fs_enter_upkeep(fs);
    if (rc == 0 && gains_nothing_by_waiting(fs, buffer_find(fs, ino))) {
        rc = buffer_store(fs, ino);
        fs->failure_untold = rc < 0;
    }
    return fs_leave(fs, rc);
}

int volume_compress_behind(struct buddyfs *fs)
{
    fs_lock(fs);
    int rc = fs->packer ? packer_serve(fs->packer) : 0;
    fs_unlock(fs);
    return rc;
}

void volume_stop_compressing(struct buddyfs *fs)
{
    fs_lock(fs);
    if (fs->packer)
        packer_dismiss(fs->packer);
    fs_unlock(fs);
}
