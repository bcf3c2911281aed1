/*
 * What keeps the image still is volume_freeze(), which stops every change at the volume's lock.
 * Requests are also stopped before that, here, because the kernel lets no process die until its
 * request has been answered.
 */
#include "control/freezer.h"

#include <errno.h>
#include <poll.h>
#include <stddef.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "fs/volume/freeze.h"
#include "loop/protocol.h"
#include "requests/reply.h"
#include "server/server.h"

#define LOOK_EVERY_NS 100000000

/* Returns the socket, or an error. */
static int connect_lifeline(const struct ioctl_freeze *request)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path + 1, request->socket, sizeof request->socket);
    size_t size = offsetof(struct sockaddr_un, sun_path) + 1 + sizeof request->socket;
    int lifeline = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (lifeline < 0)
        return -errno;
    if (connect(lifeline, (struct sockaddr *)&address, (socklen_t)size) == 0)
        return lifeline;
    close(lifeline);
    return -ECONNREFUSED;
}

static bool is_broken(int lifeline, int timeout_ms)
{
    return poll(&(struct pollfd){.fd = lifeline}, 1, timeout_ms) > 0;
}

static int shut_gate(struct freezer *freezer, int lifeline)
{
    pthread_mutex_lock(&freezer->lock);
    while (freezer->frozen && is_broken(freezer->lifeline, 0))
        pthread_cond_wait(&freezer->thawed, &freezer->lock);
    bool taken = atomic_exchange(&freezer->frozen, true);
    if (!taken)
        freezer->lifeline = lifeline;
    pthread_mutex_unlock(&freezer->lock);
    return taken ? -EBUSY : 0;
}

static void open_gate(struct freezer *freezer)
{
    pthread_mutex_lock(&freezer->lock);
    freezer->frozen = false;
    pthread_cond_broadcast(&freezer->thawed);
    pthread_mutex_unlock(&freezer->lock);
}

/* Leaves the request unanswered if it fails. */
static int keep_frozen(fuse_req_t req, int lifeline)
{
    struct server *server = request_server(req);
    int error = shut_gate(&server->freezer, lifeline);
    if (error)
        return error;
    error = volume_freeze(server->fs);
    if (!error) {
        fuse_reply_ioctl(req, 0, NULL, 0);
        while (!is_broken(lifeline, -1)) {
        }
        volume_thaw(server->fs);
    }
    open_gate(&server->freezer);
    return error;
}

void freezer_serve(fuse_req_t req, const struct ioctl_freeze *request)
{
    if (request->zero[0] | request->zero[1] | request->zero[2]) {
        reply_status(req, -EINVAL);
        return;
    }
    int lifeline = connect_lifeline(request);
    int error = lifeline < 0 ? lifeline : keep_frozen(req, lifeline);
    if (error)
        reply_status(req, error);
    if (lifeline >= 0)
        close(lifeline);
}

static bool is_change(uint32_t opcode)
{
    switch (opcode) {
    case FUSE_COPY_FILE_RANGE:
    case OPCODE_COPY_FILE_RANGE_64:
    case FUSE_CREATE:
    case FUSE_FALLOCATE:
    case FUSE_LINK:
    case FUSE_MKDIR:
    case FUSE_MKNOD:
    case FUSE_REMOVEXATTR:
    case FUSE_RENAME:
    case FUSE_RENAME2:
    case FUSE_RMDIR:
    case FUSE_SETATTR:
    case FUSE_SETXATTR:
    case FUSE_SYMLINK:
    case FUSE_UNLINK:
    case FUSE_WRITE:
        return true;
    default:
        return false;
    }
}

static void await_thaw_briefly(struct freezer *freezer)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += LOOK_EVERY_NS;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    pthread_mutex_lock(&freezer->lock);
    if (freezer->frozen)
        pthread_cond_timedwait(&freezer->thawed, &freezer->lock, &until);
    pthread_mutex_unlock(&freezer->lock);
}

int freezer_admit(struct server *server, const struct fuse_in_header *request)
{
    while (server->freezer.frozen && is_change(request->opcode)) {
        /* Mapped pages are written back with no sender, and so are never refused. */
        if (host_thread_is_killed(&server->host, (pid_t)request->pid))
            return -EINTR;
        await_thaw_briefly(&server->freezer);
    }
    return 0;
}
