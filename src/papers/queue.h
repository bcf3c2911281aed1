/*
 * An allocator as a queueing system, as in Purdom and Stigler and in Barkley and Lee: independent
 * streams of requests arrive in continuous time, and a request that does not fit is turned away.
 */
#ifndef PAPERS_QUEUE_H
#define PAPERS_QUEUE_H

#include "papers/sim.h"

#define QUEUE_MAX_STREAMS 32
#define QUEUE_MAX_STEPS 64

/* How a time is spread around its mean. */
enum queue_law {
    QUEUE_EXPONENTIAL, /* between arrivals, this makes them Poisson */
    QUEUE_FIXED,
    QUEUE_UNIFORM, /* from zero to twice the mean */
    QUEUE_BURSTY,  /* a mix of two exponentials, with a deviation of twice the mean */
};

struct queue_stream {
    uint64_t units;
    double interval, lifetime; /* means, above zero */
};

struct queue_config {
    struct buddy_config allocator;
    struct queue_stream streams[QUEUE_MAX_STREAMS];
    unsigned stream_count;
    enum queue_law arrivals, lifetimes;
    unsigned batch;    /* requests that arrive together, that many times less often; 0 means 1 */
    uint64_t requests; /* to measure; a warm-up comes on top */
    uint64_t seed;
    unsigned taken_classes;
    bool must_fit; /* the first request that does not ends the run, with -ENOSPC */
    const struct buddyfs_monitor *monitor;
};

struct queue_level {
    double free_blocks; /* mean over time; with eager binary buddies, the half-empty pairs */
    uint64_t orders;    /* requests that came up to this level from one below */
    double mean_wait, wait_variance; /* between those; NAN if there were too few */
};

/* How many calls took each number of steps: one, and one more for each split, merge and delay. */
struct queue_costs {
    uint64_t calls[QUEUE_MAX_STEPS + 1]; /* the last has the longer ones too */
};

struct queue_result {
    double blocking; /* the share of requests that were turned away */
    struct sim_work work;
    uint64_t worst_release, worst_call; /* as in struct buddy_counters */
    struct queue_costs requests, releases;
    uint64_t peak;       /* the most that was in use at once, the warm-up included */
    uint64_t peak_taken; /* the same with locally free blocks of the first `taken_classes` */
    struct queue_level levels[BUDDY_MAX_CLASSES];
};

/* Errors as for sim_run(). */
int queue_run(const struct queue_config *config, struct queue_result *result);

/* A memory in which these streams are hardly ever turned away. */
uint64_t queue_ample_memory(const struct queue_config *config);

/* Adds a table of the totals, and one of the levels that saw any use. -ENOMEM. */
int queue_report(struct report *report, const char *scheme, const struct queue_config *config,
                 const struct queue_result *result);

#endif
