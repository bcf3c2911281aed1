#include "syncers.h"

#include "clock.h"
#include "fixture.h"
#include "fs/commit/sync.h"

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>

struct syncer {
    pthread_t thread;
    sem_t turn;
    struct buddyfs *fs; /* while it is in a call */
    bool data_only;
    size_t step;
    int result;
};

static struct {
    struct syncer all[SYNCERS];
    sem_t turn_ended;
    bool started;
    struct device *device;
    const struct device_ops *plain;
    struct device_ops ops;
    syncer_done *done;
    void *arg;
} syncers;

static _Thread_local struct syncer *self;

static void end_turn(void)
{
    sem_post(&syncers.turn_ended);
    sem_wait(&self->turn);
}

static void give_turn(struct syncer *syncer)
{
    sem_post(&syncer->turn);
    sem_wait(&syncers.turn_ended);
    if (syncer->fs)
        return;
    assert_ok(syncer->result);
    syncers.done(syncers.arg, syncer->step);
}

static void give_turns(void)
{
    for (size_t i = 0; i < SYNCERS; i++)
        if (syncers.all[i].fs)
            give_turn(&syncers.all[i]);
}

static int pass_turn(void)
{
    (self ? end_turn : give_turns)();
    return 0;
}

static void *run(void *arg)
{
    self = arg;
    for (sem_wait(&self->turn); self->fs; end_turn()) {
        self->result = volume_sync(self->fs, self->data_only ? SYNC_DATA_ONLY : 0);
        self->fs = NULL;
    }
    return NULL;
}

/* What is written while a flush runs may miss it, so the flush counts from its start. */
static int flush_slowly(struct device *device)
{
    if (self)
        end_turn();
    int rc = syncers.plain->flush(device);
    if (self)
        end_turn();
    return rc;
}

int real_lock(pthread_mutex_t *mutex) __asm__("__real_pthread_mutex_lock");
int lock_in_turn(pthread_mutex_t *mutex) __asm__("__wrap_pthread_mutex_lock");

int lock_in_turn(pthread_mutex_t *mutex)
{
    if (!syncers.started)
        return real_lock(mutex);
    while (pthread_mutex_trylock(mutex) != 0)
        pass_turn();
    return 0;
}

int real_wait(pthread_cond_t *cond, pthread_mutex_t *mutex) __asm__("__real_pthread_cond_wait");
int wait_in_turn(pthread_cond_t *cond, pthread_mutex_t *mutex) __asm__("__wrap_pthread_cond_wait");

/* A wait is allowed to end for no reason. */
int wait_in_turn(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
    if (!syncers.started)
        return real_wait(cond, mutex);
    pthread_mutex_unlock(mutex);
    pass_turn();
    return lock_in_turn(mutex);
}

void syncers_start(struct device *device, syncer_done *done, void *arg)
{
    syncers.device = device;
    syncers.plain = device->ops;
    syncers.ops = *device->ops;
    syncers.ops.flush = flush_slowly;
    device->ops = &syncers.ops;
    syncers.done = done;
    syncers.arg = arg;
    syncers.started = true;
    clock_pass_turn = pass_turn;
    assert_ok(sem_init(&syncers.turn_ended, 0, 0));
    for (size_t i = 0; i < SYNCERS; i++) {
        syncers.all[i] = (struct syncer){0};
        assert_ok(sem_init(&syncers.all[i].turn, 0, 0));
        assert_ok(pthread_create(&syncers.all[i].thread, NULL, run, &syncers.all[i]));
    }
}

void syncers_turn(unsigned index, struct buddyfs *fs, bool data_only, size_t step)
{
    struct syncer *syncer = &syncers.all[index];
    if (!syncer->fs) {
        syncer->fs = fs;
        syncer->data_only = data_only;
        syncer->step = step;
    }
    give_turn(syncer);
}

bool syncers_are_busy(void)
{
    bool busy = false;
    for (size_t i = 0; i < SYNCERS; i++)
        busy |= syncers.all[i].fs != NULL;
    return busy;
}

void syncers_finish(void)
{
    while (syncers_are_busy())
        give_turns();
}

void syncers_stop(void)
{
    syncers_finish();
    for (size_t i = 0; i < SYNCERS; i++) {
        sem_post(&syncers.all[i].turn);
        assert_ok(pthread_join(syncers.all[i].thread, NULL));
        sem_destroy(&syncers.all[i].turn);
    }
    sem_destroy(&syncers.turn_ended);
    syncers.device->ops = syncers.plain;
    syncers.started = false;
    clock_pass_turn = sched_yield;
}
