/* Agrees on features with the kernel. */
#include <sys/uio.h>
#include <unistd.h>

#include "requests/operations.h"

#define MAX_BACKGROUND 64
#define MINOR_WITH_KILLPRIV_V2 33 /* Linux 5.11 */

/*
 * Not wanted: ATOMIC_O_TRUNC, which needs OPEN; ASYNC_DIO, which would skip the FSYNC of O_SYNC;
 * AUTO_INVAL_DATA, as nobody else changes the files; WRITEBACK_CACHE, which delays ENOSPC.
 */
#define WANTED                                                                                   \
    (FUSE_CAP_ASYNC_READ | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_DONT_MASK | FUSE_CAP_READDIRPLUS | \
     FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_IOCTL_DIR | FUSE_CAP_PARALLEL_DIROPS)

void op_init(void *userdata, struct fuse_conn_info *connection)
{
    struct server *server = userdata;
    const struct settings *settings = &server->settings;
    /* ACLs are stored and inherited either way; the flag turns the kernel's checks on. */
    unsigned acls = server->kernel_checks_permissions ? FUSE_CAP_POSIX_ACL : 0;
    connection->want = connection->capable & (WANTED | acls);
    connection->max_read = settings->max_read;
    connection->max_background = MAX_BACKGROUND;
    connection->congestion_threshold = MAX_BACKGROUND * 3 / 4;
    if (connection->max_write > LOOP_MAX_TRANSFER)
        connection->max_write = LOOP_MAX_TRANSFER;

    /* allow_root is libfuse's check of each request, and strictatime must see every read. */
    bool needs_open = settings->allow_root || settings->volume.atime == BUDDYFS_STRICTATIME;
    server->skips_open = !needs_open && (connection->capable & FUSE_CAP_NO_OPEN_SUPPORT);
    server->skips_opendir =
        !needs_open && !server->is_contained && (connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT);
    server->protocol_minor = connection->proto_minor;
    server->agreed = true;
}

/*
 * Before 3.17, libfuse cannot ask for HANDLE_KILLPRIV_V2, without which every write(2) costs a
 * GETXATTR, and it drops PARALLEL_DIROPS. Both are added to its answer on the way out.
 */
static ssize_t send_message(int device, struct iovec *parts, int count, void *userdata)
{
    struct server *server = userdata;
    if (loop_opcode() == FUSE_INIT && count > 1 &&
        server->protocol_minor >= MINOR_WITH_KILLPRIV_V2) {
        struct fuse_init_out *answer = parts[1].iov_base;
        answer->flags |= FUSE_HANDLE_KILLPRIV_V2 | FUSE_PARALLEL_DIROPS;
        server->clears_setid = true;
    }
    return writev(device, parts, count);
}

/* libfuse demands this too, but only the loop reads. */
static ssize_t receive_message(int device, void *buffer, size_t size, void *userdata)
{
    (void)userdata;
    return read(device, buffer, size);
}

int handshake_prepare(struct fuse_session *session)
{
    static const struct fuse_custom_io io = {.writev = send_message, .read = receive_message};
    return fuse_session_custom_io(session, &io, fuse_session_fd(session));
}
