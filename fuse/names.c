/* Requests that find, make, move and remove names. */
#include <errno.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "operations.h"

void op_lookup(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    const struct server *server = request_server(req);
    struct buddyfs_stat stat;
    /* "." comes for a file handle, which can name an inode of any type. */
    int error = strcmp(name, ".") == 0 ? buddyfs_stat(server->fs, dir, &stat)
                                       : buddyfs_lookup(server->fs, dir, name, &stat);
    struct fuse_entry_param absent = {.entry_timeout = server->settings.negative_timeout};
    if (error == -ENOENT)
        fuse_reply_entry(req, &absent);
    else
        reply_entry(req, error, &stat);
}

void op_forget(fuse_req_t req, fuse_ino_t ino, uint64_t count)
{
    server_release(request_server(req), ino, count);
    fuse_reply_none(req);
}

void op_forget_multi(fuse_req_t req, size_t count, struct fuse_forget_data *forgets)
{
    for (size_t i = 0; i < count; i++)
        server_release(request_server(req), forgets[i].ino, forgets[i].nlookup);
    fuse_reply_none(req);
}

/* Ends a change to a directory. The kernel leaves `dirsync` to the filesystem. */
static int finish_change(const struct server *server, int error)
{
    return !error && server->settings.dirsync ? buddyfs_commit(server->fs) : error;
}

static void make(fuse_req_t req, fuse_ino_t dir, const char *name, struct buddyfs_new what)
{
    struct server *server = request_server(req);
    const struct fuse_ctx *caller = fuse_req_ctx(req);
    what.umask = caller->umask;
    what.uid = server->settings.fakeroot ? 0 : caller->uid;
    what.gid = server->settings.fakeroot ? 0 : caller->gid;

    struct buddyfs_stat stat;
    int error;
    bool retried = false;
    do
        error = buddyfs_make(server->fs, dir, name, &what, &stat);
    while (server_should_retry(server, error, &retried));
    reply_entry(req, finish_change(server, error), &stat);
}

void op_mknod(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode, dev_t device)
{
    make(req, dir, name,
         (struct buddyfs_new){.mode = mode, .major = major(device), .minor = minor(device)});
}

void op_mkdir(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode)
{
    make(req, dir, name, (struct buddyfs_new){.mode = S_IFDIR | (mode & ALLPERMS)});
}

void op_symlink(fuse_req_t req, const char *target, fuse_ino_t dir, const char *name)
{
    make(req, dir, name, (struct buddyfs_new){.mode = S_IFLNK | ACCESSPERMS, .target = target});
}

void op_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t dir, const char *name)
{
    struct server *server = request_server(req);
    struct buddyfs_stat stat;
    int error;
    bool retried = false;
    do
        error = buddyfs_link(server->fs, ino, dir, name, &stat);
    while (server_should_retry(server, error, &retried));
    reply_entry(req, finish_change(server, error), &stat);
}

void op_unlink(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    const struct server *server = request_server(req);
    reply_status(req, finish_change(server, buddyfs_unlink(server->fs, dir, name)));
}

void op_rmdir(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    const struct server *server = request_server(req);
    reply_status(req, finish_change(server, buddyfs_rmdir(server->fs, dir, name)));
}

void op_rename(fuse_req_t req, fuse_ino_t from_dir, const char *from_name, fuse_ino_t to_dir,
               const char *to_name, unsigned flags)
{
    struct server *server = request_server(req);
    int error;
    bool retried = false;
    do
        error = buddyfs_rename(server->fs, from_dir, from_name, to_dir, to_name, flags);
    while (server_should_retry(server, error, &retried));
    reply_status(req, finish_change(server, error));
}
