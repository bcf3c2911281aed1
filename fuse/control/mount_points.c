#include "control/mount_points.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/server.h"

int mount_points_add(fuse_req_t req, fuse_ino_t dir, const struct ioctl_mount_point *wanted)
{
    struct server *server = request_server(req);
    if (!memchr(wanted->name, '\0', sizeof wanted->name))
        return -EINVAL;
    struct mount_point *point = malloc(sizeof *point);
    if (!point)
        return -ENOMEM;
    *point = (struct mount_point){server->mount_points.first, dir, .is = *wanted};
    do
        point->ino = point->next ? point->next->ino + 1 : NUMBER_LIMIT;
    while (!atomic_compare_exchange_weak(&server->mount_points.first, &point->next, point));
    /* The kernel remembers that there was no such name. */
    fuse_lowlevel_notify_inval_entry(server->session, dir, wanted->name, strlen(wanted->name));
    return 0;
}

bool mount_points_answer(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    const struct server *server = request_server(req);
    const struct mount_point *point = server->mount_points.first;
    while (point && (point->dir != dir || strcmp(point->is.name, name) != 0))
        point = point->next;
    if (!point)
        return false;
    struct fuse_entry_param entry = {point->ino, .attr_timeout = FOREVER, .entry_timeout = FOREVER};
    entry.attr = (struct stat){.st_ino = point->ino,
                               .st_mode = point->is.is_directory ? S_IFDIR : S_IFREG,
                               .st_nlink = 1,
                               .st_uid = server->owners.users.own,
                               .st_gid = server->owners.groups.own};
    fuse_reply_entry(req, &entry);
    return true;
}

void mount_points_end(struct mount_points *points)
{
    for (struct mount_point *point = points->first, *next; point; point = next) {
        next = point->next;
        free(point);
    }
}
