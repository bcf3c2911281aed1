/* Replies, and the lookup counts that they raise. */
#include "requests/reply.h"

#include <errno.h>
#include <sys/sysmacros.h>

#include "access/fakeroot.h"
#include "base/arith.h"
#include "base/timestamp.h"
#include "fs/volume/volume.h"
#include "loop/protocol.h"

#define STAT_BLOCK 512
#define LEAST_IO_SIZE 4096

static struct stat to_stat(const struct server *server, const struct buddyfs_stat *stat)
{
    return (struct stat){
        .st_ino = stat->ino,
        .st_mode = stat->mode,
        .st_nlink = stat->nlink,
        .st_uid = id_shown(&server->owners.users, stat->uid),
        .st_gid = id_shown(&server->owners.groups, stat->gid),
        .st_rdev = makedev(stat->major, stat->minor),
        .st_size = (off_t)stat->size,
        .st_blksize = (blksize_t)max64(server->block_size, LEAST_IO_SIZE),
        .st_blocks = (blkcnt_t)divide_up(stat->allocated, STAT_BLOCK),
        .st_atim = time_to_host(stat->atime),
        .st_mtim = time_to_host(stat->mtime),
        .st_ctim = time_to_host(stat->ctime),
    };
}

/* A crash takes back the numbers of the files that it loses, but their times of birth differ. */
static uint32_t generation_of(const struct server *server, const struct buddyfs_stat *stat)
{
    uint64_t birth = (uint64_t)stat->btime.seconds * NANOSECONDS + stat->btime.nanoseconds;
    return stat->ino == server->top ? 0 : (uint32_t)birth;
}

/* How many blocks buffered data takes is known only once it has been compressed. */
static bool may_change_unseen(const struct server *server, const struct buddyfs_stat *stat)
{
    const struct buddyfs_options *volume = &server->settings.volume;
    bool compresses = volume->zlib_level || volume->zstd_level;
    return S_ISREG(stat->mode) && (atime_is_watched(&server->atimes, stat->ino) ||
                                   (compresses && volume_is_buffering(server->fs, stat->ino)));
}

static struct fuse_entry_param describe(const struct server *server,
                                        const struct buddyfs_stat *stat)
{
    return (struct fuse_entry_param){
        .ino = stat->ino,
        .generation = generation_of(server, stat),
        .attr = to_stat(server, stat),
        .attr_timeout = may_change_unseen(server, stat) ? 0 : server->settings.attr_timeout,
        .entry_timeout = server->settings.entry_timeout,
    };
}

/* The kernel knows the root without a lookup, and the root never goes. So it is not counted. */
int server_hold(struct server *server, const struct buddyfs_stat *stat,
                struct fuse_entry_param *entry)
{
    if (stat->ino == BUDDYFS_ROOT && stat->ino != server->top)
        return -ESTALE; /* only a file handle leads outside the mounted directory */
    int error = stat->ino == server->top ? 0 : buddyfs_hold(server->fs, stat->ino);
    if (error)
        return error;
    *entry = describe(server, stat);
    fakeroot_disguise(server, entry);
    entry->ino = stat->ino == server->top ? FUSE_ROOT_ID : stat->ino;
    return 0;
}

void server_release(struct server *server, fuse_ino_t ino, uint64_t count)
{
    int error = ino == FUSE_ROOT_ID || ino == server->top || is_mount_point(ino)
                    ? 0
                    : buddyfs_release(server->fs, ino, count);
    if (error)
        server_has_failed(server, error);
    record_release(server->recorder, ino);
    pages_release(&server->holes.pages, server->fs, ino);
    pages_release(&server->mtimes.mappable, server->fs, ino);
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

void reply_written(fuse_req_t req, int error, size_t written)
{
    if (error && written == 0)
        reply_status(req, error);
    else
        fuse_reply_write(req, written);
}

static struct statx_timestamp to_statx_time(struct buddyfs_time time)
{
    return (struct statx_timestamp){time.seconds, time.nanoseconds};
}

/* `entry` has what a mount shows otherwise than the volume stores it. */
static void reply_statx(fuse_req_t req, const struct buddyfs_stat *stat,
                        const struct fuse_entry_param *entry)
{
    uint64_t valid = (uint64_t)(entry->attr_timeout * NANOSECONDS);
    struct statx_reply reply = {
        .valid_seconds = valid / NANOSECONDS,
        .valid_nanoseconds = (uint32_t)(valid % NANOSECONDS),
        .stat.stx_mask = STATX_BASIC_STATS | STATX_BTIME,
        .stat.stx_ino = stat->ino,
        .stat.stx_mode = (uint16_t)stat->mode,
        .stat.stx_nlink = stat->nlink,
        .stat.stx_uid = entry->attr.st_uid,
        .stat.stx_gid = entry->attr.st_gid,
        .stat.stx_rdev_major = stat->major,
        .stat.stx_rdev_minor = stat->minor,
        .stat.stx_size = stat->size,
        .stat.stx_blksize = (uint32_t)entry->attr.st_blksize,
        .stat.stx_blocks = (uint64_t)entry->attr.st_blocks,
        .stat.stx_atime = to_statx_time(stat->atime),
        .stat.stx_mtime = to_statx_time(stat->mtime),
        .stat.stx_ctime = to_statx_time(stat->ctime),
        .stat.stx_btime = to_statx_time(stat->btime),
    };
    fuse_reply_buf(req, (const char *)&reply, sizeof reply);
}

void reply_attributes(fuse_req_t req, int error, const struct buddyfs_stat *stat)
{
    struct server *server = request_server(req);
    if (error) {
        reply_status(req, error);
        return;
    }
    struct fuse_entry_param entry = describe(server, stat);
    bool is_stat = loop_opcode() == FUSE_GETATTR || loop_opcode() == OPCODE_STATX;
    if (!is_stat || !fakeroot_prepare_truth(server, stat->ino))
        fakeroot_disguise(server, &entry);
    if (loop_opcode() == OPCODE_STATX)
        reply_statx(req, stat, &entry);
    else
        fuse_reply_attr(req, &entry.attr, entry.attr_timeout);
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
