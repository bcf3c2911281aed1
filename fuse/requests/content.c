/* Requests about the content of files and symbolic links. */
#include <errno.h>
#include <unistd.h>

#include "access/privileges.h"
#include "base/arith.h"
#include "cache/refusal.h"
#include "fs/commit/sync.h"
#include "fs/volume/volume.h"
#include "requests/operations.h"

#define LONGEST_COPY GIB /* in one request, whose reply has 32 bits for the count */

void op_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *file)
{
    (void)ino;
    const struct server *server = request_server(req);
    file->keep_cache = server->settings.volume.atime != BUDDYFS_STRICTATIME;
    if (server->skips_open)
        reply_status(req, -ENOSYS);
    else
        fuse_reply_open(req, file);
}

void op_readlink(fuse_req_t req, fuse_ino_t ino)
{
    char *target = loop_reply_buffer();
    ssize_t length = buddyfs_readlink(request_volume(req), ino, target, BUDDYFS_SYMLINK_MAX + 1);
    reply_data(req, target, length);
}

void op_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset, struct fuse_file_info *file)
{
    (void)file;
    struct server *server = request_server(req);
    char *data = loop_reply_buffer();
    /* A short answer would be taken for the end of the file. */
    ssize_t got = size > LOOP_MAX_TRANSFER
                      ? -EINVAL
                      : buddyfs_read(server->fs, ino, (uint64_t)offset, data, size);
    int error = 0;
    if (got > 0 && server->settings.volume.writable) {
        error = holes_note_read(&server->holes, ino, (uint64_t)offset, data, (size_t)got, size);
        mtimes_note_read(&server->mtimes, ino, (struct run){(uint64_t)offset, (uint64_t)got});
    }
    reply_data(req, data, error ? error : got);
}

/* Writes all that it can. `*written` counts that, and the error says why it is not everything. */
static int write_all(struct server *server, fuse_ino_t ino, uint64_t offset, const char *data,
                     size_t size, bool keeps_mtime, size_t *written)
{
    bool retried = false;
    for (size_t done = 0; done < size;) {
        ssize_t count = (keeps_mtime ? volume_write_keeping_mtime : buddyfs_write)(
            server->fs, ino, offset + done, data + done, size - done);
        if (count > 0) {
            record_write(server->recorder, ino, (struct run){offset + done, (uint64_t)count});
            done += (size_t)count;
            *written += (size_t)count;
        } else if (!server_should_retry(server, count, &retried)) {
            return count < 0 ? (int)count : -EIO;
        }
    }
    return 0;
}

void op_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t offset,
              struct fuse_file_info *file)
{
    const struct fuse_write_in *raw = loop_arguments();
    struct server *server = request_server(req);
    struct run bytes = {(uint64_t)offset, size};
    size_t written = 0;
    int error = raw->write_flags & FUSE_WRITE_KILL_SUIDGID ? privileges_drop(req, ino) : 0;
    bool is_old = file->writepage && mtimes_predate(&server->mtimes, server->fs, ino, bytes, data);
    if (!error)
        error = write_all(server, ino, bytes.start, data, size, is_old, &written);
    mtimes_note_write(&server->mtimes, ino, bytes, (int)raw->flags);
    if (error && !file->writepage)
        refuse_write(req, ino, bytes, written, error);
    else /* For pages that it writes back, the kernel takes any count for all of them. */
        reply_written(req, error, error ? 0 : written);
    if (!error && (error = volume_write_behind(server->fs, ino, run_end(bytes))) != 0)
        server_has_failed(server, error);
}

static void reply_synced(fuse_req_t req, fuse_ino_t ino, bool data_only, unsigned flags)
{
    const struct server *server = request_server(req);
    flags |= data_only ? SYNC_DATA_ONLY : 0;
    int error = server->settings.volume.writable ? volume_sync(server->fs, flags) : 0;
    if (!error)
        record_fsync(server->recorder, ino);
    reply_status(req, error);
}

/* Also serves O_SYNC and O_DSYNC, whose writes the kernel follows with this. */
void op_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *file)
{
    (void)file;
    reply_synced(req, ino, data_only, 0);
}

/* The kernel keeps the directory locked meanwhile, so nobody can make or remove a name in it. */
void op_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *file)
{
    (void)file;
    reply_synced(req, ino, data_only, SYNC_AT_ONCE);
}

void op_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t offset, off_t length,
                  struct fuse_file_info *file)
{
    (void)file;
    struct server *server = request_server(req);
    int error = privileges_are_root(req) ? 0 : privileges_drop(req, ino);
    if (!error && mode & BUDDYFS_PUNCH_HOLE)
        error = holes_note_punch(&server->holes, ino, (uint64_t)offset, (uint64_t)length);
    if (error) {
        reply_status(req, error);
        return;
    }
    bool retried = false;
    do
        error =
            buddyfs_allocate(server->fs, ino, (unsigned)mode, (uint64_t)offset, (uint64_t)length);
    while (server_should_retry(server, error, &retried));
    if (!error)
        record_allocate(server->recorder, ino, (unsigned)mode,
                        (struct run){(uint64_t)offset, (uint64_t)length});
    /* After an error the kernel keeps what it has cached, though a part may be done. */
    if (error && mode & (BUDDYFS_PUNCH_HOLE | BUDDYFS_ZERO_RANGE))
        loop_drop_pages(server->loop, ino, offset, length);
    else if (error)
        server_expire_attributes(server, ino);
    reply_status(req, error);
}

void op_copy_file_range(fuse_req_t req, fuse_ino_t from, off_t from_offset,
                        struct fuse_file_info *from_file, fuse_ino_t to, off_t to_offset,
                        struct fuse_file_info *to_file, size_t size, int flags)
{
    (void)from_file, (void)to_file, (void)flags;
    struct server *server = request_server(req);
    int error = privileges_are_root(req) ? 0 : privileges_drop(req, to);
    if (error) {
        reply_status(req, error);
        return;
    }
    ssize_t copied;
    bool retried = false;
    do
        copied = buddyfs_copy(server->fs, from, (uint64_t)from_offset, to, (uint64_t)to_offset,
                              (size_t)min64(size, LONGEST_COPY));
    while (server_should_retry(server, copied, &retried));
    if (copied > 0)
        record_copy(server->recorder, from, (uint64_t)from_offset, to,
                    (struct run){(uint64_t)to_offset, (uint64_t)copied});
    reply_written(req, copied < 0 ? (int)copied : 0, copied < 0 ? 0 : (size_t)copied);
}
