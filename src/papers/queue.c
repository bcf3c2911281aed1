/* The event loop of the queueing simulator. */
#include "papers/queue.h"

#include <errno.h>
#include <math.h>
#include <sys/param.h>

#include "base/random.h"
#include "papers/calendar.h"

/* In lifetimes. An empty system is within e^-10 of its stationary load by then. */
#define WARM_UP 10

struct level_tally {
    double free_blocks; /* summed over the samples */
    uint64_t orders;
    double first_order, last_order, squared_waits;
};

struct tally {
    uint64_t requests, refused;
    uint64_t samples;
    struct buddy_counters before;
    struct queue_costs request_costs, release_costs;
    struct level_tally levels[BUDDY_MAX_CLASSES];
};

struct queue {
    const struct queue_config *config;
    struct buddy *buddy;
    struct calendar calendar;
    struct random random;
    double arrival[QUEUE_MAX_STREAMS];
    double next_sample, sample_interval;
    struct buddy_counters counters; /* after the last call */
    uint64_t in_use, peak, peak_taken;
    struct tally tally;
};

static double draw(struct random *random, enum queue_law law, double mean)
{
    switch (law) {
    case QUEUE_FIXED:
        return mean;
    case QUEUE_UNIFORM:
        return 2 * mean * random_unit(random);
    case QUEUE_BURSTY: {
        /* Each phase gives half of the mean; this share makes the variance four squared means. */
        double quick = (1 + sqrt(3.0 / 5)) / 2;
        double share = random_unit(random) < quick ? quick : 1 - quick;
        return random_exponential(random, mean / (2 * share));
    }
    default:
        return random_exponential(random, mean);
    }
}

static unsigned batch_size(const struct queue_config *config)
{
    return MAX(config->batch, 1);
}

/*
 * Samples at Poisson times see the averages over time, whatever rhythm the arrivals have, at far
 * less cost than following every class through every event.
 */
static void sample(struct queue *queue)
{
    for (uint64_t stocked = buddy_free_classes(queue->buddy); stocked; stocked &= stocked - 1) {
        unsigned size_class = (unsigned)__builtin_ctzll(stocked);
        struct buddy_class_stats stats = buddy_class_stats(queue->buddy, size_class);
        queue->tally.levels[size_class].free_blocks +=
            (double)(stats.locally_free + stats.globally_free);
    }
    queue->tally.samples++;
    queue->next_sample += random_exponential(&queue->random, queue->sample_interval);
}

static uint64_t steps_of(const struct buddy_counters *counters)
{
    return counters->splits + counters->merges + counters->delays;
}

/* Follows each call to the allocator. Returns how many empty lists that has passed over. */
static uint64_t note_call(struct queue *queue, struct queue_costs *costs)
{
    struct buddy_counters before = queue->counters;
    queue->counters = buddy_counters(queue->buddy);
    costs->calls[MIN(1 + steps_of(&queue->counters) - steps_of(&before), QUEUE_MAX_STEPS)]++;
    return queue->counters.searches - before.searches;
}

static int release_next(struct queue *queue)
{
    struct calendar_entry entry = calendar_take(&queue->calendar);
    int error = buddy_free(queue->buddy, entry.address, entry.units);
    note_call(queue, &queue->tally.release_costs);
    queue->in_use -= entry.units;
    return error;
}

static void note_order(struct level_tally *level, double now)
{
    if (level->orders++ == 0)
        level->first_order = now;
    else
        level->squared_waits += (now - level->last_order) * (now - level->last_order);
    level->last_order = now;
}

static void note_peaks(struct queue *queue)
{
    const struct queue_config *config = queue->config;
    uint64_t taken = queue->in_use;
    for (unsigned i = 0; i < config->taken_classes; i++)
        taken += buddy_class_stats(queue->buddy, i).locally_free * config->allocator.scheme.size[i];
    queue->peak = MAX(queue->peak, queue->in_use);
    queue->peak_taken = MAX(queue->peak_taken, taken);
}

static int request(struct queue *queue, const struct queue_stream *stream, double now)
{
    /* Drawn even for a request that is refused, so that all allocators meet the same load. */
    double lifetime = draw(&queue->random, queue->config->lifetimes, stream->lifetime);
    struct buddy_block block;
    int error = buddy_alloc(queue->buddy, stream->units, &block);
    uint64_t searches = note_call(queue, &queue->tally.request_costs);
    queue->tally.requests++;
    queue->tally.refused += error == -ENOSPC;
    if (error)
        return error == -ENOSPC && !queue->config->must_fit ? 0 : error;

    queue->in_use += stream->units;
    note_peaks(queue);
    for (unsigned above = 1; above <= searches; above++)
        note_order(&queue->tally.levels[block.size_class + above], now);
    return calendar_add(&queue->calendar,
                        (struct calendar_entry){now + lifetime, block.address, stream->units});
}

/* Runs up to and including the next arrival, and stores its time. */
static int advance(struct queue *queue, double *now)
{
    const struct queue_config *config = queue->config;
    unsigned first = 0;
    for (unsigned i = 1; i < config->stream_count; i++)
        first = queue->arrival[i] < queue->arrival[first] ? i : first;
    *now = queue->arrival[first];

    int error = 0;
    while (!error && MIN(queue->next_sample, calendar_next(&queue->calendar)) <= *now) {
        if (queue->next_sample < calendar_next(&queue->calendar))
            sample(queue);
        else
            error = release_next(queue);
    }

    const struct queue_stream *stream = &config->streams[first];
    for (unsigned i = 0; !error && i < batch_size(config); i++)
        error = request(queue, stream, *now);
    queue->arrival[first] +=
        draw(&queue->random, config->arrivals, stream->interval * batch_size(config));
    return error;
}

static struct queue_level summarize_level(const struct level_tally *tally, uint64_t samples)
{
    struct queue_level level = {tally->free_blocks / (double)samples, tally->orders, NAN, NAN};
    if (tally->orders > 2) {
        double waits = (double)(tally->orders - 1);
        level.mean_wait = (tally->last_order - tally->first_order) / waits;
        level.wait_variance = fmax(tally->squared_waits / waits - pow(level.mean_wait, 2), 0);
    }
    return level;
}

static void summarize(const struct queue *queue, struct queue_result *result)
{
    const struct tally *tally = &queue->tally;
    struct buddy_counters after = buddy_counters(queue->buddy);
    *result = (struct queue_result){
        .blocking = (double)tally->refused / (double)tally->requests,
        .work = sim_work(queue->buddy, &tally->before, tally->requests - tally->refused),
        .worst_release = after.worst_release,
        .worst_call = after.worst_call,
        .requests = tally->request_costs,
        .releases = tally->release_costs,
        .peak = queue->peak,
        .peak_taken = queue->peak_taken,
    };
    for (unsigned i = 0; i < BUDDY_MAX_CLASSES; i++)
        result->levels[i] = summarize_level(&tally->levels[i], tally->samples);
}

static int simulate(struct queue *queue)
{
    const struct queue_config *config = queue->config;
    double rate = 0, longest = 0;
    for (unsigned i = 0; i < config->stream_count; i++) {
        const struct queue_stream *stream = &config->streams[i];
        /* A random phase keeps streams with fixed intervals out of step. */
        queue->arrival[i] = random_unit(&queue->random) * stream->interval * batch_size(config);
        rate += 1 / stream->interval;
        longest = fmax(longest, stream->lifetime);
    }
    queue->sample_interval = 1 / rate;

    int error = 0;
    double now = 0;
    while (!error && now < WARM_UP * longest)
        error = advance(queue, &now);
    queue->tally = (struct tally){.before = buddy_counters(queue->buddy)};
    for (uint64_t step = 0; !error && queue->tally.requests < config->requests; step++) {
        error = advance(queue, &now);
        if (step % 4096 == 0)
            monitor_update(config->monitor, "Simulating", queue->tally.requests, config->requests);
    }
    return error;
}

static int check_config(const struct queue_config *config)
{
    if (config->stream_count == 0 || config->stream_count > QUEUE_MAX_STREAMS || !config->requests)
        return -EINVAL;
    double load = 0;
    for (unsigned i = 0; i < config->stream_count; i++) {
        const struct queue_stream *stream = &config->streams[i];
        if (!(stream->interval > 0 && stream->lifetime > 0))
            return -EINVAL;
        if (stream->units > sim_largest_request(&config->allocator))
            return -EMSGSIZE;
        load += stream->lifetime / stream->interval;
    }
    return load > SIM_MAX_LIVE_BLOCKS ? -E2BIG : 0;
}

int queue_run(const struct queue_config *config, struct queue_result *result)
{
    struct queue queue = {.config = config, .random = {config->seed}};
    int error = check_config(config);
    if (!error)
        error = sim_create_allocator(&config->allocator, &queue.buddy);
    if (!error)
        error = simulate(&queue);
    if (!error)
        summarize(&queue, result);
    calendar_free(&queue.calendar);
    buddy_destroy(queue.buddy);
    return error;
}

uint64_t queue_ample_memory(const struct queue_config *config)
{
    double units = 0;
    for (unsigned i = 0; i < config->stream_count; i++) {
        const struct queue_stream *stream = &config->streams[i];
        double blocks = stream->lifetime / stream->interval + 32 * batch_size(config);
        units += 4 * blocks * (double)stream->units;
    }
    return UINT64_C(1) << (unsigned)fmin(ceil(log2(units)), 63);
}

static const struct report_layout totals_layout = {
    .key = "schemes",
    .title = "Blocking, and the work for a request",
    .note = "Blocking is the share of requests that found no room. A delay is a global free; the "
            "last column has the most that one call made.",
    .labels = {{"scheme", "scheme"}},
    .values = {{"blocking", "blocking", 6},
               {"searches", "searches", 3},
               {"splits", "splits", 3},
               {"merges", "merges", 3},
               {"delays", "delays", 3},
               {"worst_call", "worst call", 0}},
};

static const struct report_layout levels_layout = {
    .key = "levels",
    .title = "Levels",
    .note = "The mean number of free blocks, the requests that came up from the levels below, and "
            "the time between those, in lifetimes.",
    .values = {{"level", "level", 0},
               {"size", "size", 0},
               {"free_blocks", "free blocks", 3},
               {"orders", "from below", 0},
               {"mean_wait", "mean wait", -4},
               {"wait_variance", "variance", -4}},
    .charts = {{"Free blocks", 2}},
};

int queue_report(struct report *report, const char *scheme, const struct queue_config *config,
                 const struct queue_result *result)
{
    const struct sim_work *work = &result->work;
    struct report_row totals = {{scheme},
                                {result->blocking, work->searches, work->splits, work->merges,
                                 work->delays, (double)result->worst_call}};
    int error = report_add(report, &totals_layout, &totals);

    unsigned top = BUDDY_MAX_CLASSES - 1;
    while (top > 0 && result->levels[top].orders == 0 && !(result->levels[top].free_blocks > 0))
        top--;
    for (unsigned i = 0; !error && i <= top; i++) {
        const struct queue_level *level = &result->levels[i];
        struct report_row row = {.values = {i, (double)config->allocator.scheme.size[i],
                                            level->free_blocks, (double)level->orders,
                                            level->mean_wait, level->wait_variance}};
        error = report_add(report, &levels_layout, &row);
    }
    return error;
}
