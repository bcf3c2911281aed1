/*
 * A mutex that long work can pass on. An ordinary one goes to whoever asks first, and that is
 * always the thread which has just given it up.
 */
#ifndef BASE_FAIR_LOCK_H
#define BASE_FAIR_LOCK_H

#include <pthread.h>
#include <stdatomic.h>

struct fair_lock {
    pthread_mutex_t mutex;
    pthread_mutex_t turnstile; /* belongs to the thread that is next */
    atomic_uint waiting;
};

static inline void fair_lock_init(struct fair_lock *lock)
{
    *lock = (struct fair_lock){PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
}

static inline void fair_lock_queue(struct fair_lock *lock)
{
    lock->waiting++;
    pthread_mutex_lock(&lock->turnstile);
    pthread_mutex_lock(&lock->mutex);
    pthread_mutex_unlock(&lock->turnstile);
    lock->waiting--;
}

static inline void fair_lock_take(struct fair_lock *lock)
{
    if (pthread_mutex_trylock(&lock->mutex) != 0)
        fair_lock_queue(lock);
}

static inline void fair_lock_give(struct fair_lock *lock)
{
    pthread_mutex_unlock(&lock->mutex);
}

/* Lets a thread that waits go first. */
static inline void fair_lock_yield(struct fair_lock *lock)
{
    if (!atomic_load_explicit(&lock->waiting, memory_order_relaxed))
        return;
    fair_lock_give(lock);
    fair_lock_queue(lock);
}

static inline void fair_lock_wait(struct fair_lock *lock, pthread_cond_t *condition)
{
    pthread_cond_wait(condition, &lock->mutex);
}

#endif
