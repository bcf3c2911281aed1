/* Stops all changes for `buddyfs freeze`. */
#ifndef FUSE_CONTROL_FREEZER_H
#define FUSE_CONTROL_FREEZER_H

#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <pthread.h>
#include <stdatomic.h>

#include "fs/volume/ioctl.h"

struct server;

struct freezer {
    pthread_mutex_t lock;
    pthread_cond_t thawed;
    atomic_bool frozen;
    int lifeline; /* while frozen: a socket, which breaks when the client lets go or dies */
};

#define FREEZER_INITIALIZER                                  \
    {                                                        \
        PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, \
    }

/* Answers the request once the volume is frozen, but returns only when it has thawed again. */
void freezer_serve(fuse_req_t req, const struct ioctl_freeze *request);

/* Waits for the thaw if the request is a change. -EINTR if its sender is killed meanwhile. */
int freezer_admit(struct server *server, const struct fuse_in_header *request);

#endif
