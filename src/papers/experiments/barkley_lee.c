/*
 * R. E. Barkley and T. P. Lee, "A Lazy Buddy System Bounded by Two Coalescing Delays per Class",
 * Proceedings of the 12th ACM Symposium on Operating Systems Principles, 1989.
 */
#include "papers/paper.h"

#include <errno.h>
#include <math.h>

#include "papers/queue.h"

enum {
    USERS = 3,
    UNIT_BYTES = 16,
    /* The paper does not give its arena. In this one, eager M/M/m blocks about as often. */
    ARENA_BYTES = 59 * 1024,
    REQUESTS = 500000,
    POLICIES = 3,
    EXPONENTIAL = 1, /* the workload of Figures 4 and 5 */
    STEPS_SHOWN = 20,

    /* The paper gives neither the loads nor the length of the runs of its Figure 5. */
    CLASSES = 8, /* from 16 to 2048 bytes */
    USERS_MOST = 8,
    POOL_RUNS = 5,
    POOL_REQUESTS = 10000,
    POOL_STEP_BYTES = 256, /* its 4.25 KiB shows that it measured at least this finely */
};

static const char *const policies[POLICIES] = {"eager", "watermark", "delay2"};

/* Table 1: one user's load, in milliseconds. */
static const struct {
    unsigned bytes;
    double interval, lifetime;
} user_load[] = {
    {16, 113, 54},    {64, 112, 5},     {128, 138, 654}, {256, 528, 12},
    {512, 10142, 14}, {1024, 4804, 17}, {2048, 60, 275},
};

/* Table 2, the microseconds of allocb() plus freeb(), and Table 3. */
static const struct workload {
    const char *name;
    enum queue_law law;
    unsigned batch;
    double microseconds[POLICIES], blocking[POLICIES];
} workloads[] = {
    {"D/D/m", QUEUE_FIXED, 1, {117.0 + 160.0, 82.1 + 106.3, 79.0 + 100.2}, {0, 0, 0}},
    {"M/M/m",
     QUEUE_EXPONENTIAL,
     1,
     {110.9 + 173.0, 86.9 + 131.1, 81.9 + 110.0},
     {0.000135, 0.000257, 0.000297}},
    {"batch(4)",
     QUEUE_EXPONENTIAL,
     4,
     {136.8 + 183.9, 91.5 + 150.4, 85.5 + 129.9},
     {0.0218, 0.0328, 0.0318}},
};

/* Table 2 for M/M/m: the mean and the deviation of allocb() and of freeb(), in microseconds. */
static const double printed_spread[2][POLICIES][2] = {
    {{110.9, 31.9}, {86.9, 15.5}, {81.9, 14.8}},
    {{173.0, 25.3}, {131.1, 72.8}, {110.0, 45.5}},
};

static const struct report_layout costs_layout = {
    .key = "costs",
    .title = "Table 2: the cost of a request and its release",
    .note = "Three users of the paper's Table 1, on binary buddies; the watermark policy is (1/2, "
            "1/2). A delay is a global free, with its look at the buddy. The paper's cost is time "
            "on its machine. Ours is steps: one to take a block and one to return it, and one for "
            "each split, merge and delay. 'Saved' is against eager coalescing.",
    .labels = {{"workload", "workload"}, {"policy", "policy"}},
    .values = {{"splits", "splits", 3},
               {"merges", "merges", 3},
               {"delays", "delays", 3},
               {"cost", "steps", 3},
               {"saved", "saved", 2},
               {"paper_saved", "paper", 2},
               {"paper_microseconds", "paper us", 1}},
};

static const struct report_layout blocking_layout = {
    .key = "blocking",
    .title = "Table 3: blocking probability, and the worst delays",
    .note = "The paper does not give the size of its arena; ours is 59 KiB, chosen to match its "
            "figure for eager M/M/m. The bound of two delays holds for each block released into a "
            "class. One call can take more than two a class, as its merges release further blocks.",
    .labels = {{"workload", "workload"}, {"policy", "policy"}},
    .values = {{"blocking", "blocking", 6},
               {"paper_blocking", "paper", 6},
               {"worst_release", "worst release", 0},
               {"worst_call", "worst call", 0}},
};

static const struct report_layout spread_layout = {
    .key = "spread",
    .title = "Figure 4: the cost of one call under M/M/m",
    .note = "Ours is in steps, and the paper's in microseconds. So each mean and deviation is also "
            "given as a share of that call's mean under eager coalescing.",
    .labels = {{"call", "call"}, {"policy", "policy"}},
    .values = {{"steps", "steps", 2},
               {"steps_deviation", "deviation", 2},
               {"mean", "mean/eager", 2},
               {"paper_mean", "paper", 2},
               {"deviation", "deviation/eager", 2},
               {"paper_deviation", "paper", 2}},
};

static const struct report_layout distributions_layout = {
    .key = "distributions",
    .title = "Figure 4: the distributions",
    .note = "The share of calls that take each number of steps. The last has the longer ones too.",
    .labels = {{"policy", "policy"}},
    .values = {{"steps", "steps", 0},
               {"requests", "share of requests", 4},
               {"releases", "share of releases", 4}},
    .charts = {{"Figure 4: requests", 1}, {"Figure 4: releases", 2}},
    .curves = true,
};

static const struct report_layout pools_layout = {
    .key = "pools",
    .title = "Figure 5: the memory that M/M/m needs, in KiB",
    .note =
        "The paper lets its pool grow, and does not say how. 'Taken' is the most that was in use "
        "or locally free at once, in an ample arena. 'Arena' is the smallest, to 256 bytes, that "
        "turns no request away. Each is the mean of five runs of 10,000 requests, and 'extra' "
        "is against eager coalescing.",
    .labels = {{"policy", "policy"}},
    .values = {{"users", "users", 0},
               {"taken_kib", "taken", 2},
               {"taken_extra", "extra", 3},
               {"arena_kib", "arena", 2},
               {"arena_extra", "extra", 3}},
    .charts = {{"Figure 5: memory taken, in KiB", 1}, {"Extra memory taken", 2}},
};

static const struct report_layout extra_layout = {
    .key = "extra_memory",
    .title = "Section 6: the extra memory that DELAY-2 needs",
    .note = "Over those loads, by both measures.",
    .labels = {{"case", "case"}},
    .values = {{"taken_extra", "taken", 3},
               {"paper_taken_extra", "paper", 2},
               {"arena_extra", "arena", 3}},
};

static struct queue_config configure(const struct workload *workload, unsigned users,
                                     unsigned policy, uint64_t seed)
{
    struct queue_config config = {
        .allocator.length = ARENA_BYTES / UNIT_BYTES,
        .arrivals = workload->law,
        .lifetimes = workload->law,
        .batch = workload->batch,
        .requests = REQUESTS,
        .seed = seed,
    };
    for (size_t i = 0; i < PAPER_COUNT(user_load); i++)
        config.streams[config.stream_count++] = (struct queue_stream){
            user_load[i].bytes / UNIT_BYTES, user_load[i].interval / users, user_load[i].lifetime};
    buddy_scheme_parse(&config.allocator.scheme, "binary", NULL, 0);
    buddy_policy_parse(&config.allocator.policy, policies[policy], NULL, 0);
    return config;
}

static int add_costs(struct report *report, const struct workload *paper,
                     const struct queue_result *results)
{
    double cost[POLICIES];
    int error = 0;
    for (unsigned i = 0; !error && i < POLICIES; i++) {
        const struct queue_result *ours = &results[i];
        const struct sim_work *work = &ours->work;
        cost[i] = 2 + work->splits + work->merges + work->delays;
        struct report_row costs = {
            {paper->name, policies[i]},
            {work->splits, work->merges, work->delays, cost[i], 1 - cost[i] / cost[0],
             1 - paper->microseconds[i] / paper->microseconds[0], paper->microseconds[i]}};
        struct report_row blocking = {{paper->name, policies[i]},
                                      {ours->blocking, paper->blocking[i],
                                       (double)ours->worst_release, (double)ours->worst_call}};
        error = report_add(report, &costs_layout, &costs);
        if (!error)
            error = report_add(report, &blocking_layout, &blocking);
    }
    return error;
}

/* The sum of steps^power over the calls that took `least` steps or more. */
static double moment(const struct queue_costs *costs, unsigned least, int power)
{
    double sum = 0;
    for (unsigned steps = least; steps <= QUEUE_MAX_STEPS; steps++)
        sum += (double)costs->calls[steps] * pow(steps, power);
    return sum;
}

static int add_spread(struct report *report, const struct queue_result *results, bool of_releases)
{
    double mean[POLICIES];
    int error = 0;
    for (unsigned i = 0; !error && i < POLICIES; i++) {
        const struct queue_costs *costs = of_releases ? &results[i].releases : &results[i].requests;
        const double *paper = printed_spread[of_releases][i];
        double calls = moment(costs, 1, 0), paper_eager = printed_spread[of_releases][0][0];
        mean[i] = moment(costs, 1, 1) / calls;
        double deviation = sqrt(moment(costs, 1, 2) / calls - mean[i] * mean[i]);
        struct report_row row = {{of_releases ? "release" : "request", policies[i]},
                                 {mean[i], deviation, mean[i] / mean[0], paper[0] / paper_eager,
                                  deviation / mean[0], paper[1] / paper_eager}};
        error = report_add(report, &spread_layout, &row);
    }
    return error;
}

static double share_with(const struct queue_costs *costs, unsigned steps)
{
    double calls = steps < STEPS_SHOWN ? (double)costs->calls[steps] : moment(costs, steps, 0);
    return calls / moment(costs, 1, 0);
}

static int add_distributions(struct report *report, const struct queue_result *results)
{
    int error = add_spread(report, results, false);
    if (!error)
        error = add_spread(report, results, true);
    for (unsigned i = 0; i < POLICIES; i++) {
        for (unsigned steps = 1; !error && steps <= STEPS_SHOWN; steps++) {
            struct report_row row = {{policies[i]},
                                     {steps, share_with(&results[i].requests, steps),
                                      share_with(&results[i].releases, steps)}};
            error = report_add(report, &distributions_layout, &row);
        }
    }
    return error;
}

static int add_workload(struct paper_run *run, size_t index)
{
    struct queue_result results[POLICIES];
    for (unsigned i = 0; i < POLICIES; i++) {
        struct queue_config config = configure(&workloads[index], USERS, i, run->seed);
        int error = queue_run(&config, &results[i]);
        if (error)
            return error;
    }
    int error = add_costs(&run->report, &workloads[index], results);
    return error || index != EXPONENTIAL ? error : add_distributions(&run->report, results);
}

/* In KiB. */
struct need {
    double taken, arena;
};

static double kib(uint64_t units)
{
    return (double)units * UNIT_BYTES / 1024;
}

/* Adds one run's part of the mean. */
static int add_need(struct queue_config config, struct need *need)
{
    const uint64_t step = POOL_STEP_BYTES / UNIT_BYTES;
    struct queue_result result;
    config.requests = POOL_REQUESTS;
    config.taken_classes = CLASSES;
    config.allocator.length = queue_ample_memory(&config);
    int error = queue_run(&config, &result);
    if (error)
        return error;
    need->taken += kib(result.peak_taken) / POOL_RUNS;
    config.taken_classes = 0;
    config.must_fit = true;
    config.allocator.length = (result.peak + step - 1) / step * step;
    while ((error = queue_run(&config, &result)) == -ENOSPC)
        config.allocator.length += step;
    need->arena += kib(config.allocator.length) / POOL_RUNS;
    return error;
}

static int find_need(const struct paper_run *run, unsigned users, unsigned policy,
                     struct need *need)
{
    int error = 0;
    *need = (struct need){0};
    for (unsigned i = 0; !error && i < POOL_RUNS; i++) {
        uint64_t seed = (run->seed * USERS_MOST + users) * POOL_RUNS + i;
        error = add_need(configure(&workloads[EXPONENTIAL], users, policy, seed), need);
    }
    return error;
}

static int add_extra(struct report *report, const struct need extra[USERS_MOST])
{
    struct need mean = {0}, worst = {0};
    for (unsigned i = 0; i < USERS_MOST; i++) {
        mean.taken += extra[i].taken / USERS_MOST;
        mean.arena += extra[i].arena / USERS_MOST;
        worst = (struct need){fmax(worst.taken, extra[i].taken), fmax(worst.arena, extra[i].arena)};
    }
    struct report_row rows[] = {{{"mean"}, {mean.taken, 0.06, mean.arena}},
                                {{"worst"}, {worst.taken, 0.14, worst.arena}}};
    int error = report_add(report, &extra_layout, &rows[0]);
    return error ? error : report_add(report, &extra_layout, &rows[1]);
}

static int add_memory(struct paper_run *run)
{
    struct need needs[POLICIES][USERS_MOST], extra[USERS_MOST]; /* DELAY-2 comes last */
    for (unsigned policy = 0; policy < POLICIES; policy++) {
        for (unsigned i = 0; i < USERS_MOST; i++) {
            struct need *need = &needs[policy][i], *eager = &needs[0][i];
            int error = find_need(run, i + 1, policy, need);
            extra[i] =
                (struct need){need->taken / eager->taken - 1, need->arena / eager->arena - 1};
            struct report_row row = {
                {policies[policy]},
                {i + 1, need->taken, extra[i].taken, need->arena, extra[i].arena}};
            if (error || (error = report_add(&run->report, &pools_layout, &row)))
                return error;
        }
    }
    return add_extra(&run->report, extra);
}

int paper_barkley_lee(struct paper_run *run)
{
    run->report.title = "Barkley and Lee, A Lazy Buddy System (1989)";
    int error = 0;
    for (size_t i = 0; !error && i <= PAPER_COUNT(workloads); i++) {
        monitor_update(run->monitor, "Simulating", i, PAPER_COUNT(workloads) + 1);
        error = i < PAPER_COUNT(workloads) ? add_workload(run, i) : add_memory(run);
    }
    return error;
}
