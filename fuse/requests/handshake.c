/*
 * Agrees on features with the kernel.
 *
 * libfuse 3.14 cannot ask for two that matter: HANDLE_KILLPRIV_V2, without which every write(2)
 * costs a GETXATTR, and PARALLEL_DIROPS. So the answer to INIT is written here. libfuse's own comes
 * second, and the kernel drops it as it does any reply to a request that is no longer there.
 */
#include <unistd.h>

#include "requests/operations.h"

/* The protocol of libfuse 3.14. No later one lays out the requests that we serve differently. */
#define PROTOCOL_MINOR 31
#define MAX_BACKGROUND 64

/*
 * Not wanted: ATOMIC_O_TRUNC, which needs OPEN; ASYNC_DIO, which would skip the FSYNC of O_SYNC;
 * AUTO_INVAL_DATA, as nobody else changes the files; WRITEBACK_CACHE, which delays ENOSPC.
 */
static const struct feature {
    uint32_t kernel, libfuse;
} features[] = {
    {FUSE_ASYNC_READ, FUSE_CAP_ASYNC_READ},
    {FUSE_BIG_WRITES},
    {FUSE_CACHE_SYMLINKS, FUSE_CAP_CACHE_SYMLINKS},
    {FUSE_DONT_MASK, FUSE_CAP_DONT_MASK},
    {FUSE_DO_READDIRPLUS, FUSE_CAP_READDIRPLUS},
    {FUSE_EXPORT_SUPPORT, FUSE_CAP_EXPORT_SUPPORT},
    {FUSE_HANDLE_KILLPRIV_V2},
    {FUSE_HAS_IOCTL_DIR, FUSE_CAP_IOCTL_DIR},
    {FUSE_MAX_PAGES},
    {FUSE_PARALLEL_DIROPS, FUSE_CAP_PARALLEL_DIROPS},
    {FUSE_POSIX_ACL, FUSE_CAP_POSIX_ACL},
};

static struct feature wanted_features(const struct server *server)
{
    struct feature wanted = {0};
    for (size_t i = 0; i < sizeof features / sizeof *features; i++) {
        /* ACLs are stored and inherited either way; the flag turns the kernel's checks on. */
        if (features[i].kernel == FUSE_POSIX_ACL && !server->kernel_checks_permissions)
            continue;
        wanted.kernel |= features[i].kernel;
        wanted.libfuse |= features[i].libfuse;
    }
    return wanted;
}

/* Returns the features that it has turned on. */
static uint32_t answer_kernel(const struct server *server, const struct fuse_in_header *request,
                              const struct fuse_conn_info *connection)
{
    const struct fuse_init_in *offer = (const struct fuse_init_in *)(request + 1);
    struct {
        struct fuse_out_header header;
        struct fuse_init_out init;
    } answer = {
        .header = {.len = sizeof answer, .unique = request->unique},
        .init.major = FUSE_KERNEL_VERSION,
        .init.minor = PROTOCOL_MINOR,
        .init.flags = offer->flags & wanted_features(server).kernel,
        .init.max_readahead = LOOP_MAX_TRANSFER,
        .init.max_write = connection->max_write,
        .init.max_pages = (uint16_t)(LOOP_MAX_TRANSFER / (size_t)getpagesize()),
        .init.max_background = (uint16_t)connection->max_background,
        .init.congestion_threshold = (uint16_t)connection->congestion_threshold,
        .init.time_gran = 1,
    };
    bool sent = write(fuse_session_fd(server->session), &answer, sizeof answer) == sizeof answer;
    return sent ? answer.init.flags : 0;
}

void op_init(void *userdata, struct fuse_conn_info *connection)
{
    struct server *server = userdata;
    const struct settings *settings = &server->settings;
    connection->want = connection->capable & wanted_features(server).libfuse;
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

    /* A libfuse that serves INIT on a thread of its own, during the mount, gives the answer too. */
    const struct fuse_in_header *request = loop_raw_request();
    if (request && connection->proto_minor >= PROTOCOL_MINOR)
        server->clears_setid = answer_kernel(server, request, connection) & FUSE_HANDLE_KILLPRIV_V2;
    server->agreed = true;
}
