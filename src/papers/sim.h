/*
 * Peterson and Norman's experiment, on libbuddy. Requests, each with a lifetime of 1 to 10 time
 * units, are served until one does not fit. The clock then runs and blocks expire until it does.
 */
#ifndef PAPERS_SIM_H
#define PAPERS_SIM_H

#include <buddyfs/buddy.h>

#include "base/monitor.h"
#include "papers/requests.h"
#include "text/report.h"

/* What a simulation may cost in memory. */
#define SIM_MAX_LIVE_BLOCKS 4194304
#define SIM_MAX_FOOTPRINT ((size_t)1 << 30)

#define SIM_DEFAULT_REQUESTS 1000000

struct sim_config {
    struct buddy_config allocator;
    const struct requests *requests;
    uint64_t seed;
    uint64_t duration; /* time units to measure, at least 1; a warm-up comes on top */
    const struct buddyfs_monitor *monitor;
};

/* Means for a served request and its release. */
struct sim_work {
    double searches; /* empty lists passed over */
    double splits, merges;
    double delays; /* blocks freed globally, each after a look at its buddy */
    double probes; /* steps through the index in those looks */
    double upkeep; /* steps that keep a tree index up to date */
};

struct sim_result {
    uint64_t requests;
    double expected_internal; /* from the distribution alone */
    double internal;          /* of the allocated space, the share that nobody asked for */
    double external;          /* of the memory, the share that is free while a request waits */
    double total;             /* of the memory, the share lost in either way */
    struct sim_work work;
};

/* The work that the allocator has done since `before`, shared among the requests it served. */
struct sim_work sim_work(const struct buddy *buddy, const struct buddy_counters *before,
                         uint64_t served);

/* The duration in which about `requests` are served, but long enough to mean something. */
uint64_t sim_duration(const struct sim_config *config, uint64_t requests);

/* The largest request that an empty allocator can serve, or 0. */
uint64_t sim_largest_request(const struct buddy_config *allocator);

/* buddy_create(), but -E2BIG above SIM_MAX_FOOTPRINT. */
int sim_create_allocator(const struct buddy_config *allocator, struct buddy **buddy);

/* -EMSGSIZE (a request can never fit), -E2BIG (over a limit above), -EINVAL, -ENOMEM. */
int sim_run(const struct sim_config *config, struct sim_result *result);

/* Sets the scheme from its name and the duration from sim_duration(), then runs. */
int sim_run_scheme(struct sim_config *config, const char *scheme, uint64_t requests,
                   struct sim_result *result);

/* Adds a row to the report's table that compares schemes. -ENOMEM. */
int sim_report(struct report *report, const char *scheme, const struct sim_result *result);

/* The cause of an error from a simulation, and the way out. */
const char *sim_strerror(int error);

/* The schemes that are compared by default, as buddy_scheme_parse() reads them. */
enum {
    SIM_PAPER_SCHEMES = 4, /* Peterson and Norman's come first */
    SIM_STOCK_SCHEMES = 5,
};

extern const char *const sim_schemes[SIM_STOCK_SCHEMES + 1]; /* and then NULL */

#endif
