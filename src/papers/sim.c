/* Drives an allocator at overflow and samples its fragmentation. */
#include "papers/sim.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "papers/calendar.h"

enum {
    LONGEST_LIFETIME = 10,
    WARM_UP = 2 * LONGEST_LIFETIME,
    SHORTEST_RUN = 3 * LONGEST_LIFETIME,
};

const char *const sim_schemes[] = {"binary", "fibonacci", "f2", "weighted", "variant", NULL};

struct tally {
    uint64_t requests;
    double requested, allocated; /* sums over the samples */
    struct buddy_counters before;
};

struct sim {
    const struct sim_config *config;
    struct buddy *buddy;
    struct calendar calendar;
    struct random random;
    uint64_t now;
    uint64_t requested; /* units that the held blocks were asked for */
    struct tally tally;
};

uint64_t sim_duration(const struct sim_config *config, uint64_t requests)
{
    /* About two thirds of the memory are usable, and turn over in a mean lifetime. */
    double live = (double)config->allocator.length / 1.5 / requests_mean(config->requests);
    double rate = fmax(live, 1) / ((1 + LONGEST_LIFETIME) / 2.0);
    return (uint64_t)fmax((double)requests / rate, SHORTEST_RUN);
}

uint64_t sim_largest_request(const struct buddy_config *allocator)
{
    unsigned fitting = allocator->scheme.classes;
    while (fitting > 0 && allocator->scheme.size[fitting - 1] > allocator->length)
        fitting--;
    return fitting ? allocator->scheme.size[fitting - 1] : 0;
}

int sim_create_allocator(const struct buddy_config *allocator, struct buddy **buddy)
{
    if (buddy_footprint(allocator) > SIM_MAX_FOOTPRINT)
        return -E2BIG;
    int error = buddy_create(allocator, buddy);
    return error == -ERANGE ? -E2BIG : error;
}

struct sim_work sim_work(const struct buddy *buddy, const struct buddy_counters *before,
                         uint64_t served)
{
    struct buddy_counters after = buddy_counters(buddy);
    double share = 1 / fmax((double)served, 1);
    return (struct sim_work){
        .searches = share * (double)(after.searches - before->searches),
        .splits = share * (double)(after.splits - before->splits),
        .merges = share * (double)(after.merges - before->merges),
        .delays = share * (double)(after.delays - before->delays),
        .probes = share * (double)(after.probes - before->probes),
        .upkeep = share * (double)(after.upkeep - before->upkeep),
    };
}

/*
 * The clock moves only while a request waits, so every sample shows memory in overflow. A sample
 * for each overflow instead would under-weigh the long waits, in which most memory is free.
 */
static void tick(struct sim *sim)
{
    sim->tally.requested += (double)sim->requested;
    sim->tally.allocated += (double)(sim->config->allocator.length - buddy_free_units(sim->buddy));
    if (++sim->now == WARM_UP)
        sim->tally = (struct tally){.before = buddy_counters(sim->buddy)};
    monitor_update(sim->config->monitor, "Simulating", sim->now, WARM_UP + sim->config->duration);
}

static int release_next(struct sim *sim)
{
    struct calendar_entry entry = calendar_take(&sim->calendar);
    sim->requested -= entry.units;
    return buddy_free(sim->buddy, entry.address, entry.units);
}

static bool is_over(const struct sim *sim)
{
    return sim->now >= WARM_UP + sim->config->duration;
}

/* Serves one request, waiting as long as it takes. */
static int serve(struct sim *sim)
{
    uint64_t units = requests_draw(sim->config->requests, &sim->random);
    uint64_t lifetime = random_between(&sim->random, 1, LONGEST_LIFETIME);
    struct buddy_block block;
    int error;
    while ((error = buddy_alloc(sim->buddy, units, &block)) == -ENOSPC) {
        while (calendar_next(&sim->calendar) > (double)sim->now) {
            tick(sim);
            if (is_over(sim))
                return 0;
        }
        error = release_next(sim);
        if (error)
            break;
    }
    if (error)
        return error;

    sim->requested += units;
    sim->tally.requests++;
    struct calendar_entry entry = {(double)(sim->now + lifetime), block.address, units};
    return calendar_add(&sim->calendar, entry);
}

static struct sim_result summarize(const struct sim *sim)
{
    const struct sim_config *config = sim->config;
    const struct tally *tally = &sim->tally;
    double memory = (double)config->allocator.length * (double)config->duration;
    return (struct sim_result){
        .requests = tally->requests,
        .expected_internal = requests_internal(config->requests, &config->allocator.scheme),
        .internal = 1 - tally->requested / tally->allocated,
        .external = 1 - tally->allocated / memory,
        .total = 1 - tally->requested / memory,
        .work = sim_work(sim->buddy, &tally->before, tally->requests),
    };
}

int sim_run(const struct sim_config *config, struct sim_result *result)
{
    if (config->duration == 0 || config->requests->count == 0)
        return -EINVAL;
    if (requests_largest(config->requests) > sim_largest_request(&config->allocator))
        return -EMSGSIZE;
    if ((double)config->allocator.length / requests_mean(config->requests) > SIM_MAX_LIVE_BLOCKS)
        return -E2BIG;

    struct sim sim = {.config = config, .random = {config->seed}};
    int error = sim_create_allocator(&config->allocator, &sim.buddy);
    while (!error && !is_over(&sim))
        error = serve(&sim);
    if (!error)
        *result = summarize(&sim);
    calendar_free(&sim.calendar);
    buddy_destroy(sim.buddy);
    return error;
}

int sim_run_scheme(struct sim_config *config, const char *scheme, uint64_t requests,
                   struct sim_result *result)
{
    int error = buddy_scheme_parse(&config->allocator.scheme, scheme, NULL, 0);
    config->duration = sim_duration(config, requests);
    return error ? error : sim_run(config, result);
}

int sim_report(struct report *report, const char *scheme, const struct sim_result *result)
{
    static const struct report_layout layout = {
        .key = "schemes",
        .title = "Fragmentation, and the work for a request",
        .note = "Internal is the share of the allocated space that nobody asked for, external the "
                "share of the memory that is free while a request waits, and total the share lost "
                "to both. 'Expected' is the internal that follows from the distribution alone.",
        .labels = {{"scheme", "scheme"}},
        .values = {{"expected_internal", "expected", 3},
                   {"internal", "internal", 3},
                   {"external", "external", 3},
                   {"total", "total", 3},
                   {"searches", "searches", 3},
                   {"splits", "splits", 3},
                   {"merges", "merges", 3},
                   {"probes", "probes", 3}},
    };
    const struct sim_work *work = &result->work;
    struct report_row row = {{scheme},
                             {result->expected_internal, result->internal, result->external,
                              result->total, work->searches, work->splits, work->merges,
                              work->probes}};
    return report_add(report, &layout, &row);
}

const char *sim_strerror(int error)
{
    switch (error) {
    case -EMSGSIZE:
        return "the largest request fits in no block; give more --memory or larger classes";
    case -E2BIG:
        return "too large to simulate in 1 GiB and 4 million blocks; give less --memory, or "
               "count in larger units";
    default:
        return strerror(-error);
    }
}
