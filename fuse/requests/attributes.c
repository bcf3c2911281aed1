/* Requests about the attributes of an inode and of the volume. */
#include <errno.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "access/privileges.h"
#include "base/timestamp.h"
#include "fs/volume/growth.h"
#include "requests/operations.h"

/* There is no inode table. Free inodes are shown as the empty files that would surely fit. */
#define BYTES_PER_INODE 512

void op_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *file)
{
    struct server *server = request_server(req);
    struct buddyfs_stat stat;
    /*
     * A read names its open file when it asks, and stat(2) does not. An empty read sets the time.
     */
    if (file && atime_unwatch(&server->atimes, ino))
        (void)buddyfs_read(server->fs, ino, 0, &stat, 0);
    reply_attributes(req, buddyfs_stat(request_volume(req), ino, &stat), &stat);
}

static unsigned to_fields(int valid)
{
    static const struct {
        int valid;
        unsigned field;
    } pairs[] = {
        {FUSE_SET_ATTR_MODE, BUDDYFS_SET_MODE},
        {FUSE_SET_ATTR_UID, BUDDYFS_SET_UID},
        {FUSE_SET_ATTR_GID, BUDDYFS_SET_GID},
        {FUSE_SET_ATTR_SIZE, BUDDYFS_SET_SIZE},
        {FUSE_SET_ATTR_ATIME, BUDDYFS_SET_ATIME},
        {FUSE_SET_ATTR_MTIME, BUDDYFS_SET_MTIME},
        {FUSE_SET_ATTR_CTIME, BUDDYFS_SET_CTIME},
        {FUSE_SET_ATTR_ATIME_NOW, BUDDYFS_SET_ATIME_NOW},
        {FUSE_SET_ATTR_MTIME_NOW, BUDDYFS_SET_MTIME_NOW},
    };
    unsigned fields = 0;
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++)
        fields |= valid & pairs[i].valid ? pairs[i].field : 0;
    if (fields & BUDDYFS_SET_ATIME_NOW)
        fields &= ~(unsigned)BUDDYFS_SET_ATIME;
    if (fields & BUDDYFS_SET_MTIME_NOW)
        fields &= ~(unsigned)BUDDYFS_SET_MTIME;
    return fields;
}

static struct buddyfs_stat from_stat(const struct owners *owners, const struct stat *attributes)
{
    return (struct buddyfs_stat){
        .mode = attributes->st_mode,
        .uid = id_stored(&owners->users, attributes->st_uid),
        .gid = id_stored(&owners->groups, attributes->st_gid),
        .size = (uint64_t)attributes->st_size,
        .atime = time_from_host(attributes->st_atim),
        .mtime = time_from_host(attributes->st_mtim),
        .ctime = time_from_host(attributes->st_ctim),
    };
}

/*
 * Adds the loss of the setuid and setgid bits to a change that calls for it. A request with no
 * field is chown(-1, -1) or the herald of a write. The kernel lets anybody send that, so it counts
 * only from the owner or root; another's write drops the bits when it comes.
 */
static int add_setid_loss(fuse_req_t req, fuse_ino_t ino, unsigned *fields, uint32_t *mode)
{
    const struct server *server = request_server(req);
    const struct fuse_setattr_in *raw = loop_arguments();
    bool by_chown = *fields & (BUDDYFS_SET_UID | BUDDYFS_SET_GID);
    bool by_content = *fields == 0 || (raw->valid & FATTR_KILL_SUIDGID);
    if (!server->clears_setid || (*fields & BUDDYFS_SET_MODE) ||
        !(by_chown || (by_content && !server->settings.fakeroot)))
        return 0;

    struct buddyfs_stat stat;
    int error = buddyfs_stat(server->fs, ino, &stat);
    if (error || (*fields == 0 && !privileges_cover_user(req, stat.uid)))
        return error;
    *mode = privileges_reduced_mode(req, &stat);
    if (*mode != stat.mode)
        *fields |= BUDDYFS_SET_MODE;
    return 0;
}

/* Reads that the kernel serves from its cache never come here, but the next one must be noticed. */
static void expect_read(struct server *server, unsigned fields, const struct buddyfs_stat *stat)
{
    bool atime_was_put = (fields & (BUDDYFS_SET_ATIME | BUDDYFS_SET_SIZE)) == BUDDYFS_SET_ATIME;
    if (atime_was_put && server->settings.volume.atime == BUDDYFS_RELATIME && stat->size > 0)
        atime_watch(&server->atimes, stat->ino);
}

void op_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *attributes, int valid,
                struct fuse_file_info *file)
{
    (void)file;
    struct server *server = request_server(req);
    unsigned fields;
    struct buddyfs_stat stat;
    int error;
    bool retried = false;
    do {
        stat = from_stat(&server->owners, attributes);
        fields = to_fields(valid);
        error = add_setid_loss(req, ino, &fields, &stat.mode);
        if (!error)
            error = buddyfs_set(server->fs, ino, fields, &stat);
    } while (server_should_retry(server, error, &retried));
    if (!error && fields & BUDDYFS_SET_SIZE)
        record_truncate(server->recorder, ino, stat.size);
    if (!error)
        expect_read(server, fields, &stat);
    bool sets_mtime = fields & (BUDDYFS_SET_MTIME | BUDDYFS_SET_MTIME_NOW);
    if (!error && sets_mtime && !(fields & BUDDYFS_SET_SIZE))
        mtimes_reply_set(req, &stat);
    else
        reply_attributes(req, error, &stat);
}

/* Comes only where the caller has the rights of root, who may do all but run what nobody may. */
void op_access(fuse_req_t req, fuse_ino_t ino, int mask)
{
    struct buddyfs_stat stat;
    int error = buddyfs_stat(request_volume(req), ino, &stat);
    if (!error && (mask & X_OK) && !S_ISDIR(stat.mode) &&
        !(stat.mode & (S_IXUSR | S_IXGRP | S_IXOTH)))
        error = -EACCES;
    reply_status(req, error);
}

void op_statfs(fuse_req_t req, fuse_ino_t ino)
{
    (void)ino;
    const struct server *server = request_server(req);
    if (!server->freezer.frozen) /* or one of those would wait for the thaw */
        loop_await_forgets(server->loop);
    struct buddyfs_info info;
    volume_capacity(server->fs, &info);
    uint64_t free_inodes = info.available_blocks * (info.block_size / BYTES_PER_INODE);
    struct statvfs usage = {
        .f_bsize = info.block_size,
        .f_frsize = info.block_size,
        .f_blocks = info.blocks,
        .f_bfree = info.free_blocks,
        .f_bavail = info.available_blocks,
        .f_files = info.inodes + free_inodes,
        .f_ffree = free_inodes,
        .f_namemax = BUDDYFS_NAME_MAX,
    };
    fuse_reply_statfs(req, &usage);
}
