#include "access/fakeroot.h"

#include <sys/stat.h>

void fakeroot_disguise(const struct server *server, struct fuse_entry_param *entry)
{
    if (!server->disguises)
        return;
    entry->attr.st_uid = server->owners.users.own;
    entry->attr.st_gid = server->owners.groups.own;
    entry->attr_timeout = 0;
    /* An ACL can make a file executable, and only a lookup can still tell the kernel that. */
    if (S_ISREG(entry->attr.st_mode))
        entry->entry_timeout = 0;
}

bool fakeroot_prepare_truth(struct server *server, fuse_ino_t ino)
{
    if (!server->disguises)
        return true;
    if (ino == server->top && !atomic_exchange(&server->root_is_disguised, true))
        return false;
    /* The kernel keeps no attributes that it asked for before it was told that they changed. */
    server_expire_attributes(server, ino);
    return true;
}
