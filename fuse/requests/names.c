/* Requests that find, make, move and remove names. */
#include <errno.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "base/libc.h"
#include "fs/names/unnamed.h"
#include "loop/protocol.h"
#include "requests/operations.h"

void op_lookup(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    const struct server *server = request_server(req);
    struct buddyfs_stat stat;
    /* "." comes for a file handle, which can name an inode of any type. */
    int error = strcmp(name, ".") == 0 ? buddyfs_stat(server->fs, dir, &stat)
                                       : buddyfs_lookup(server->fs, dir, name, &stat);
    struct fuse_entry_param absent = {.entry_timeout = server->settings.negative_timeout};
    if (error != -ENOENT)
        reply_entry(req, error, &stat);
    else if (!mount_points_answer(req, dir, name))
        fuse_reply_entry(req, &absent);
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
    if (error || !server->settings.dirsync)
        return error;
    record_fsync(server->recorder, BUDDYFS_ROOT);
    return buddyfs_commit(server->fs);
}

/* Without a name, it makes a file as O_TMPFILE does. */
static int make_inode(fuse_req_t req, fuse_ino_t dir, const char *name, struct buddyfs_new what,
                      struct buddyfs_stat *stat)
{
    struct server *server = request_server(req);
    const struct fuse_ctx *caller = fuse_req_ctx(req);
    what.umask = caller->umask;
    what.uid = server->settings.fakeroot ? 0 : id_stored(&server->owners.users, caller->uid);
    what.gid = server->settings.fakeroot ? 0 : id_stored(&server->owners.groups, caller->gid);

    int error;
    bool retried = false;
    do
        error = name ? buddyfs_make(server->fs, dir, name, &what, stat)
                     : unnamed_make(server->fs, dir, &what, stat);
    while (server_should_retry(server, error, &retried));
    return error;
}

static void make(fuse_req_t req, fuse_ino_t dir, const char *name, struct buddyfs_new what)
{
    struct buddyfs_stat stat;
    int error = make_inode(req, dir, name, what, &stat);
    if (!error)
        record_make(request_server(req)->recorder, dir, name, &stat);
    reply_entry(req, finish_change(request_server(req), error), &stat);
}

/* Only for O_TMPFILE. For a named file the kernel then sends MKNOD instead, and no RELEASE. */
void op_create(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode,
               struct fuse_file_info *file)
{
    (void)name;
    struct server *server = request_server(req);
    struct buddyfs_stat stat;
    struct fuse_entry_param entry;
    int error = loop_opcode() == OPCODE_TMPFILE
                    ? make_inode(req, dir, NULL, (struct buddyfs_new){.mode = mode}, &stat)
                    : -ENOSYS;
    if (error || (error = server_hold(server, &stat, &entry)) != 0) {
        reply_status(req, error);
        return;
    }
    /* The kernel takes one link away, as if the file had had a name. */
    entry.attr.st_nlink = 1;
    if (fuse_reply_create(req, &entry, file) != 0)
        server_release(server, stat.ino, 1);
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

/* The kernel lets a file without a name through only if O_TMPFILE has made it. */
void op_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t dir, const char *name)
{
    struct server *server = request_server(req);
    struct buddyfs_stat stat;
    int error;
    bool retried = false;
    do
        error = unnamed_link(server->fs, ino, dir, name, &stat);
    while (server_should_retry(server, error, &retried));
    if (!error)
        record_link(server->recorder, ino, dir, name);
    reply_entry(req, finish_change(server, error), &stat);
}

static void reply_removed(fuse_req_t req, fuse_ino_t dir, const char *name, int error)
{
    const struct server *server = request_server(req);
    if (!error)
        record_remove(server->recorder, dir, name);
    reply_status(req, finish_change(server, error));
}

void op_unlink(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    reply_removed(req, dir, name, buddyfs_unlink(request_volume(req), dir, name));
}

void op_rmdir(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    reply_removed(req, dir, name, buddyfs_rmdir(request_volume(req), dir, name));
}

/* The kernel caches a directory's listing, with the number of its parent. */
static void drop_listing(const struct server *server, fuse_ino_t dir, const char *name)
{
    struct buddyfs_stat moved;
    if (buddyfs_lookup(server->fs, dir, name, &moved) == 0 && S_ISDIR(moved.mode))
        fuse_lowlevel_notify_inval_inode(server->session, moved.ino, 0, 0);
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
    if (!error)
        record_rename(server->recorder, from_dir, from_name, to_dir, to_name, flags);
    if (!error && from_dir != to_dir) {
        drop_listing(server, to_dir, to_name);
        drop_listing(server, from_dir, from_name);
    }
    reply_status(req, finish_change(server, error));
}
