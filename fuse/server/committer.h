/* The thread that commits changes once they have grown old. With none to commit it has no timer. */
#ifndef FUSE_SERVER_COMMITTER_H
#define FUSE_SERVER_COMMITTER_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct server;

struct committer {
    struct server *server; /* NULL unless the thread runs */
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    atomic_bool parked; /* until committer_notice() finds work */
    bool stopping;
};

int committer_start(struct committer *committer, struct server *server);

/* The volume may have changed. Cheap enough to follow every request. */
void committer_notice(struct committer *committer);

/* Both this and committer_notice() do nothing to a zeroed committer. */
void committer_stop(struct committer *committer);

#endif
