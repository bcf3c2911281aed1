/*
 * The table of handlers. What is left out saves requests, since the kernel asks only once:
 *
 *   flush, release  there is no state for an open file; a lookup count keeps an unlinked one alive
 *   readdir         READDIRPLUS saves a LOOKUP for each entry
 *   the locks       the kernel keeps them by itself
 */
#include "requests/operations.h"

#include "cache/fetch.h"
#include "loop/protocol.h"

int operations_admit(void *server, struct fuse_in_header *request)
{
    /*
     * libfuse 3.14 knows neither, and a 3.18 that was built without statx(2) never answers STATX.
     * Each is laid out as an older request, whose handler serves both.
     */
    if (request->opcode == OPCODE_TMPFILE)
        request->opcode = FUSE_CREATE;
    else if (request->opcode == OPCODE_STATX)
        request->opcode = FUSE_GETATTR;
    return freezer_admit(server, request);
}

const struct fuse_lowlevel_ops operations = {
    .init = op_init,

    .lookup = op_lookup,
    .forget = op_forget,
    .forget_multi = op_forget_multi,
    .mknod = op_mknod,
    .create = op_create,
    .mkdir = op_mkdir,
    .symlink = op_symlink,
    .link = op_link,
    .unlink = op_unlink,
    .rmdir = op_rmdir,
    .rename = op_rename,

    .opendir = op_opendir,
    .readdirplus = op_readdirplus,
    .fsyncdir = op_fsyncdir,

    .getattr = op_getattr,
    .setattr = op_setattr,
    .access = op_access,
    .statfs = op_statfs,

    .open = op_open,
    .readlink = op_readlink,
    .read = op_read,
    .write = op_write,
    .fsync = op_fsync,
    .fallocate = op_fallocate,
    .lseek = op_lseek,
    .retrieve_reply = op_retrieve_reply,
    .copy_file_range = op_copy_file_range,
    .ioctl = op_ioctl,

    .getxattr = op_getxattr,
    .listxattr = op_listxattr,
    .setxattr = op_setxattr,
    .removexattr = op_removexattr,
};
