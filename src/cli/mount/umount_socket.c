/* Both ends of the socket that carries the outcome of a server's last commit. */
#include "cli/mount/umount_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include <xxhash.h>

#define CLOSING 1 /* the first of the two messages, each an int */

/* The next mount may get the same device number at once, so the source is part of the name. */
static struct sockaddr_un socket_address(const char *source, dev_t device)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "buddyfs/%ju/%016" PRIx64,
             (uintmax_t)device, (uint64_t)XXH3_64bits(source, strlen(source)));
    return address;
}

static int socket_create(void)
{
    return socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

void umount_socket_listen(struct umount_socket *server, const char *source, dev_t device)
{
    struct sockaddr_un address = socket_address(source, device);
    int listener = socket_create();
    if (listener >= 0 && (bind(listener, (struct sockaddr *)&address, sizeof address) < 0 ||
                          listen(listener, SOMAXCONN) < 0)) {
        close(listener);
        listener = -1;
    }
    *server = (struct umount_socket){.listener = listener};
}

static bool send_message(int client, int message)
{
    return send(client, &message, sizeof message, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
}

void umount_socket_begin(struct umount_socket *server)
{
    if (server->listener < 0)
        return;
    for (int i = 0; i < SOMAXCONN && server->client_count < UMOUNT_SOCKET_MAX_CLIENTS; i++) {
        int client = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC);
        if (client < 0)
            break;
        if (send_message(client, CLOSING))
            server->clients[server->client_count++] = client;
        else
            close(client); /* it found the mount busy, and left */
    }
    close(server->listener);
    server->listener = -1;
}

void umount_socket_end(struct umount_socket *server, int result)
{
    while (server->client_count > 0) {
        int client = server->clients[--server->client_count];
        send_message(client, result);
        close(client);
    }
}

/* Anybody can bind an abstract name. */
static bool peer_is(int connection, uid_t owner)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    return getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
           (peer.uid == owner || peer.uid == 0);
}

int umount_socket_connect(const struct mount_entry *mount)
{
    struct sockaddr_un address = socket_address(mount->source, mount->device);
    int connection = socket_create();
    if (connection < 0)
        return -errno;
    if (connect(connection, (struct sockaddr *)&address, sizeof address) == 0 &&
        peer_is(connection, mount->owner))
        return connection;
    close(connection);
    return -ECONNREFUSED;
}

static int receive_message(int connection, int timeout_ms, int *message)
{
    int ready;
    do
        ready = poll(&(struct pollfd){connection, POLLIN}, 1, timeout_ms);
    while (ready < 0 && errno == EINTR);
    if (ready == 0)
        return -ETIMEDOUT;
    return recv(connection, message, sizeof *message, 0) == sizeof *message ? 0 : -ECONNRESET;
}

int umount_socket_await(int connection, int patience_ms, int *result)
{
    int closing;
    int error = receive_message(connection, patience_ms, &closing);
    if (!error)
        error = receive_message(connection, -1, result);
    close(connection);
    return error;
}
