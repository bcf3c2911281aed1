/* What the files of the journal share. */
#ifndef JOURNAL_STATE_H
#define JOURNAL_STATE_H

#include "journal/backlog.h"
#include "journal/journal.h"

#include <pthread.h>
#include <stdatomic.h>

struct journal {
    struct device device;
    struct device *below;
    atomic_uint_fast64_t bytes_taken;
    enum journal_health health;

    /* The three locks are taken in this order. Beginning or ending a lap needs the first two. */
    pthread_mutex_t writing, flushing;
    atomic_int failure; /* a device reports a lost write only once, so it is kept for all */
    struct super base;  /* the commit that the lap began at */
    unsigned least_records;

    /* Never kept during I/O. What follows changes under it, and comes and goes under all three. */
    pthread_mutex_t lock;
    struct backlog backlog;
    struct stamp stamp;
    bool recording; /* else the backlog is from before a crash */
    atomic_bool active;
    atomic_uint_fast64_t laps; /* counts the times that `backlog` was emptied */
};

#endif
