/* Clears setuid and setgid bits. File capabilities the kernel removes by itself. */
#include "privileges.h"

#include <stdlib.h>

bool privileges_are_root(fuse_req_t req)
{
    return fuse_req_ctx(req)->uid == 0 || request_server(req)->settings.fakeroot;
}

static bool in_supplementary_group(fuse_req_t req, uint32_t gid)
{
    int room = fuse_req_getgroups(req, 0, NULL);
    gid_t *groups = room > 0 ? calloc((size_t)room, sizeof *groups) : NULL;
    int count = groups ? fuse_req_getgroups(req, room, groups) : 0;
    bool found = false;
    for (int i = 0; i < count && i < room; i++)
        found |= groups[i] == gid;
    free(groups);
    return found;
}

bool privileges_cover_group(fuse_req_t req, uint32_t gid)
{
    return privileges_are_root(req) || fuse_req_ctx(req)->gid == gid ||
           in_supplementary_group(req, gid);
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
        fuse_lowlevel_notify_inval_inode(server->session, stat->ino, -1, 0);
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
