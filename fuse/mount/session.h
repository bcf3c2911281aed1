/* Attaches an open volume to a directory, and takes it off again. */
#ifndef FUSE_MOUNT_SESSION_H
#define FUSE_MOUNT_SESSION_H

#include "server/server.h"

/* These two print their errors, and return an exit status. */

/* Finds the directory, and checks what can be checked before the image is touched. */
int session_prepare(struct server *server);

/* Mounts and agrees with the kernel. It starts no thread, so the caller may still fork. */
int session_mount(struct server *server);

/* Unmounts, lazily, unless that has happened, and frees whatever session_mount() has made. */
void session_close(struct server *server);

#endif
