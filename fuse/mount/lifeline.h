/*
 * The socket that ties a server to `buddyfs run`. Such a server ends when the other end is closed,
 * and on no signal: a batch system signals every process of a job at once, and the command needs
 * its files to wind up.
 */
#ifndef FUSE_MOUNT_LIFELINE_H
#define FUSE_MOUNT_LIFELINE_H

#include <signal.h>
#include <stdbool.h>

/* Blocks every signal, and returns the one that will say that the socket has been closed. */
sigset_t lifeline_watch(int lifeline);

/* Says that the image is mounted. */
void lifeline_announce(int lifeline);

/* Whether the other end has said, before closing, that its command succeeded. */
bool lifeline_has_succeeded(int lifeline);

#endif
