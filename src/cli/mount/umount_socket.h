/*
 * How a server tells `buddyfs umount` the outcome of its last commit, which comes when the mount is
 * already gone. The client connects to an abstract Unix socket before it unmounts. The server
 * leaves it in the backlog until then, says that it is closing, and later how that went.
 */
#ifndef CLI_MOUNT_UMOUNT_SOCKET_H
#define CLI_MOUNT_UMOUNT_SOCKET_H

#include "cli/mount/table.h"

enum {
    UMOUNT_SOCKET_MAX_CLIENTS = 64,
    UMOUNT_SOCKET_NO_VIEW = 1, /* all is saved, but the EROFS view could not be renewed */
};

struct umount_socket {
    int listener; /* negative if there is none; clients then wait for the image's lock */
    int clients[UMOUNT_SOCKET_MAX_CLIENTS];
    unsigned client_count;
};

void umount_socket_listen(struct umount_socket *server, const char *source, dev_t device);

/* Tells those who wait that the last commit has begun, and stops listening. */
void umount_socket_begin(struct umount_socket *server);

/* Sends them its result: 0, UMOUNT_SOCKET_NO_VIEW, or a negative errno value. */
void umount_socket_end(struct umount_socket *server, int result);

/* Returns a connection to the mount's server, or a negative errno value. */
int umount_socket_connect(const struct mount_entry *mount);

/*
 * Waits for `result` and closes the connection. -ETIMEDOUT if the server does not begin to close in
 * time, and -ECONNRESET if it dies.
 */
int umount_socket_await(int connection, int patience_ms, int *result);

#endif
