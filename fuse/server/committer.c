/* Calls buddyfs_maintain() whenever it is due. */
#include "server/committer.h"

#include <time.h>

#include "fs/volume/volume.h"
#include "server/server.h"

#define IDLE_MS 50

static void sleep_for(struct committer *committer, uint64_t milliseconds)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    uint64_t nanoseconds = (uint64_t)until.tv_nsec + milliseconds * 1000000;
    until.tv_sec += (time_t)(nanoseconds / 1000000000);
    until.tv_nsec = (long)(nanoseconds % 1000000000);
    pthread_cond_timedwait(&committer->wake, &committer->lock, &until);
}

static void await_work(struct committer *committer, int wait_ms)
{
    const struct server *server = committer->server;
    unsigned commit_ms = server->settings.volume.commit_ms;

    /* Parked comes first, so that a change is seen either here or by committer_notice(). */
    committer->parked = wait_ms < 0;
    if (wait_ms < 0 && !volume_needs_maintenance(server->fs)) {
        pthread_cond_wait(&committer->wake, &committer->lock);
    } else {
        /* A change that comes meanwhile must not wait for work that is due much later. */
        committer->parked = false;
        sleep_for(committer, min64(wait_ms < 0 ? 1 : (uint64_t)wait_ms,
                                   commit_ms ? commit_ms : COMMIT_DEFAULT_MS));
    }
}

/* A container can end at any moment, so there a pause in the requests is the time to commit. */
static int commit_if_idle(const struct committer *committer, uint64_t *requests, int *wait_ms)
{
    const struct server *server = committer->server;
    if (!server->is_contained || server->settings.volume.commit_ms || *wait_ms < 0)
        return 0;
    uint64_t before = *requests;
    *requests = loop_requests(server->loop);
    if (*requests == before)
        return buddyfs_commit(server->fs);
    *wait_ms = (int)min64((uint64_t)*wait_ms, IDLE_MS);
    return 0;
}

static void *committer_run(void *arg)
{
    struct committer *committer = arg;
    uint64_t requests = 0;
    for (bool stopping = false; !stopping;) {
        int wait_ms = -1;
        int error = buddyfs_maintain(committer->server->fs, &wait_ms);
        if (!error)
            error = commit_if_idle(committer, &requests, &wait_ms);
        if (error && server_has_failed(committer->server, error))
            break;
        record_maintenance(committer->server->recorder);
        pthread_mutex_lock(&committer->lock);
        if (!committer->stopping)
            await_work(committer, error ? COMMIT_DEFAULT_MS : wait_ms);
        stopping = committer->stopping;
        pthread_mutex_unlock(&committer->lock);
    }
    return NULL;
}

int committer_start(struct committer *committer, struct server *server)
{
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&committer->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_mutex_init(&committer->lock, NULL);

    committer->server = server;
    int error = -pthread_create(&committer->thread, NULL, committer_run, committer);
    if (error)
        committer->server = NULL;
    return error;
}

void committer_notice(struct committer *committer)
{
    if (!committer->parked || !volume_needs_maintenance(committer->server->fs))
        return;
    pthread_mutex_lock(&committer->lock);
    committer->parked = false;
    pthread_cond_signal(&committer->wake);
    pthread_mutex_unlock(&committer->lock);
}

void committer_stop(struct committer *committer)
{
    if (!committer->server)
        return;
    pthread_mutex_lock(&committer->lock);
    committer->stopping = true;
    pthread_cond_signal(&committer->wake);
    pthread_mutex_unlock(&committer->lock);
    pthread_join(committer->thread, NULL);
    pthread_cond_destroy(&committer->wake);
    pthread_mutex_destroy(&committer->lock);
    *committer = (struct committer){0};
}
