/* Clears setuid and setgid bits. File capabilities the kernel removes by itself. */
#include "access/privileges.h"

bool privileges_are_root(fuse_req_t req)
{
    return fuse_req_ctx(req)->uid == 0 || request_server(req)->settings.fakeroot;
}

bool privileges_cover_user(fuse_req_t req, uint32_t uid)
{
    return privileges_are_root(req) ||
           fuse_req_ctx(req)->uid == id_shown(&request_server(req)->owners.users, uid);
}

bool privileges_cover_group(fuse_req_t req, uint32_t gid)
{
    const struct server *server = request_server(req);
    const struct fuse_ctx *caller = fuse_req_ctx(req);
    uint32_t shown = id_shown(&server->owners.groups, gid);
    return privileges_are_root(req) || caller->gid == shown ||
           host_thread_has_group(&server->host, caller->pid, shown);
}

uint32_t privileges_reduced_mode(fuse_req_t req, const struct buddyfs_stat *stat)
{
    if (S_ISDIR(stat->mode))
        return stat->mode;
    uint32_t mode = stat->mode & ~(uint32_t)S_ISUID;
    if ((mode & S_ISGID) && ((mode & S_IXGRP) || !privileges_cover_group(req, stat->gid)))
        mode &= ~(uint32_t)S_ISGID;
    return mode;
}

int privileges_set_mode(struct server *server, struct buddyfs_stat *stat, uint32_t mode)
{
    if (mode == stat->mode)
        return 0;
    stat->mode = mode;
    int error = buddyfs_set(server->fs, stat->ino, BUDDYFS_SET_MODE, stat);
    if (!error)
        server_expire_attributes(server, stat->ino);
    return error;
}

int privileges_drop(fuse_req_t req, fuse_ino_t ino)
{
    struct server *server = request_server(req);
    if (!server->clears_setid || server->settings.fakeroot)
        return 0;
    struct buddyfs_stat stat;
    int error = buddyfs_stat(server->fs, ino, &stat);
    return error ? error : privileges_set_mode(server, &stat, privileges_reduced_mode(req, &stat));
}
