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
    uint64_t bytes_taken;
    enum journal_health health;

    /* Held by whoever flushes, or begins or ends a lap. It is taken before `lock`. */
    pthread_mutex_t flushing;
    atomic_int failure; /* a device reports a lost write only once, so it is kept for all */
    struct super base;  /* the commit that the lap began at */
    unsigned least_records;

    /* Never held during I/O. What follows changes under it, and comes and goes under both. */
    pthread_mutex_t lock;
    struct backlog backlog;
    struct stamp stamp;
    bool recording; /* else what is held is from before a crash */
    atomic_bool active;
    atomic_uint_fast64_t laps; /* counts the times that `backlog` was emptied */
};

#endif
