/* Replies, and the lookup counts that they raise. */
#include "reply.h"

#include <errno.h>
#include <sys/sysmacros.h>

#include "base/arith.h"
#include "base/timestamp.h"

#define STAT_BLOCK 512
#define LEAST_IO_SIZE 4096

static struct stat to_stat(const struct server *server, const struct buddyfs_stat *stat)
{
    return (struct stat){
        .st_ino = stat->ino,
        .st_mode = stat->mode,
        .st_nlink = stat->nlink,
        .st_uid = stat->uid,
        .st_gid = stat->gid,
        .st_rdev = makedev(stat->major, stat->minor),
        .st_size = (off_t)stat->size,
        .st_blksize = (blksize_t)max64(server->block_size, LEAST_IO_SIZE),
        .st_blocks = (blkcnt_t)divide_up(stat->allocated, STAT_BLOCK),
        .st_atim = time_to_host(stat->atime),
        .st_mtim = time_to_host(stat->mtime),
        .st_ctim = time_to_host(stat->ctime),
    };
}

/* The kernel knows the root without a lookup, and the root never goes. So it is not counted. */
int server_hold(struct server *server, const struct buddyfs_stat *stat,
                struct fuse_entry_param *entry)
{
    int error = stat->ino == BUDDYFS_ROOT ? 0 : buddyfs_hold(server->fs, stat->ino);
    if (error)
        return error;
    *entry = (struct fuse_entry_param){
        .ino = stat->ino,
        .attr = to_stat(server, stat),
        .attr_timeout = server->settings.attr_timeout,
        .entry_timeout = server->settings.entry_timeout,
    };
    return 0;
}

void server_release(struct server *server, fuse_ino_t ino, uint64_t count)
{
    int error = ino == BUDDYFS_ROOT ? 0 : buddyfs_release(server->fs, ino, count);
    if (error)
        server_has_failed(server, error);
}

void reply_status(fuse_req_t req, ssize_t error)
{
    if (error == -EIO || error == -ENOSPC || error == -EDQUOT || error == -ENOMEM ||
        error == -EFBIG || error == -EROFS)
        server_has_failed(request_server(req), (int)error);
    fuse_reply_err(req, (int)-error);
}

void reply_data(fuse_req_t req, const char *data, ssize_t size_or_error)
{
    if (size_or_error < 0)
        reply_status(req, size_or_error);
    else
        fuse_reply_buf(req, data, (size_t)size_or_error);
}

void reply_attributes(fuse_req_t req, int error, const struct buddyfs_stat *stat)
{
    const struct server *server = request_server(req);
    if (error) {
        reply_status(req, error);
        return;
    }
    struct stat attributes = to_stat(server, stat);
    fuse_reply_attr(req, &attributes, server->settings.attr_timeout);
}

void reply_entry(fuse_req_t req, int error, const struct buddyfs_stat *stat)
{
    struct server *server = request_server(req);
    struct fuse_entry_param entry;
    if (!error)
        error = server_hold(server, stat, &entry);
    if (error)
        reply_status(req, error);
    else if (fuse_reply_entry(req, &entry) != 0)
        server_release(server, stat->ino, 1);
}
