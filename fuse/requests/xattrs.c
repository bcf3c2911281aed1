/* Requests about extended attributes, of which ACLs are two. */
#include <errno.h>
#include <linux/xattr.h>
#include <string.h>

#include "access/privileges.h"
#include "base/arith.h"
#include "requests/operations.h"

/* A request with no room asks for the size. */
static void reply_value(fuse_req_t req, size_t room, const char *value, ssize_t size_or_error)
{
    if (room == 0 && size_or_error >= 0)
        fuse_reply_xattr(req, (size_t)size_or_error);
    else
        reply_data(req, value, size_or_error > (ssize_t)room ? -ERANGE : size_or_error);
}

static bool is_acl(const char *name)
{
    return strcmp(name, XATTR_NAME_POSIX_ACL_ACCESS) == 0 ||
           strcmp(name, XATTR_NAME_POSIX_ACL_DEFAULT) == 0;
}

void op_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size)
{
    const struct server *server = request_server(req);
    char *value = loop_reply_buffer();
    size_t room = is_acl(name) ? LOOP_MAX_TRANSFER : (size_t)min64(size, LOOP_MAX_TRANSFER);
    ssize_t length = buddyfs_xattr_get(server->fs, ino, name, value, room);
    if (length > 0 && is_acl(name))
        length = (ssize_t)owners_show_acl(&server->owners, value, (size_t)length);
    reply_value(req, size, value, length);
}

/* Takes out the names that only root may know of, and returns the size of the rest. */
static size_t hide_trusted(char *names, size_t size)
{
    size_t kept = 0;
    for (size_t at = 0, length; at < size; at += length) {
        length = strlen(names + at) + 1;
        if (strncmp(names + at, XATTR_TRUSTED_PREFIX, XATTR_TRUSTED_PREFIX_LEN) != 0) {
            memmove(names + kept, names + at, length);
            kept += length;
        }
    }
    return kept;
}

void op_listxattr(fuse_req_t req, fuse_ino_t ino, size_t size)
{
    char *names = loop_reply_buffer();
    ssize_t length = buddyfs_xattr_list(request_volume(req), ino, names, LOOP_MAX_TRANSFER);
    if (length == -ERANGE)
        length = -E2BIG;
    /* Not for `fakeroot` either: the kernel would refuse to read them. */
    if (length > 0 && fuse_req_ctx(req)->uid != 0)
        length = (ssize_t)hide_trusted(names, (size_t)length);
    reply_value(req, size, names, length);
}

/* An access ACL sets the mode, and so, like chmod, it may cost the setgid bit. */
static int follow_access_acl(fuse_req_t req, fuse_ino_t ino)
{
    struct server *server = request_server(req);
    if (!server->kernel_checks_permissions) {
        /* Then the kernel does not know that the mode may have changed. */
        server_expire_attributes(server, ino);
        return 0;
    }
    struct buddyfs_stat stat;
    int error = buddyfs_stat(server->fs, ino, &stat);
    if (error || !(stat.mode & S_ISGID) || privileges_cover_group(req, stat.gid))
        return error;
    return privileges_set_mode(server, &stat, stat.mode & ~(uint32_t)S_ISGID);
}

void op_setxattr(fuse_req_t req, fuse_ino_t ino, const char *name, const char *value, size_t size,
                 int flags)
{
    struct server *server = request_server(req);
    if (is_acl(name)) {
        value = memmove(loop_reply_buffer(), value, size);
        owners_store_acl(&server->owners, loop_reply_buffer(), size);
    }
    int error;
    bool retried = false;
    do
        error = buddyfs_xattr_set(server->fs, ino, name, value, size, (unsigned)flags);
    while (server_should_retry(server, error, &retried));
    if (!error && strcmp(name, XATTR_NAME_POSIX_ACL_ACCESS) == 0)
        error = follow_access_acl(req, ino);
    reply_status(req, error);
}

void op_removexattr(fuse_req_t req, fuse_ino_t ino, const char *name)
{
    reply_status(req, buddyfs_xattr_remove(request_volume(req), ino, name));
}
