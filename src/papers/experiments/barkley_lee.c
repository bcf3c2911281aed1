/*
 * R. E. Barkley and T. P. Lee, "A Lazy Buddy System Bounded by Two Coalescing Delays per Class",
 * Proceedings of the 12th ACM Symposium on Operating Systems Principles, 1989.
 */
#include "papers/paper.h"

#include "papers/queue.h"

enum {
    USERS = 3,
    UNIT_BYTES = 16,
    /* The paper does not give its arena. In this one, eager M/M/m blocks about as often. */
    ARENA_BYTES = 59 * 1024,
    REQUESTS = 500000,
    POLICIES = 3,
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

static int simulate(const struct workload *workload, const char *policy, uint64_t seed,
                    struct queue_result *result)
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
            user_load[i].bytes / UNIT_BYTES, user_load[i].interval / USERS, user_load[i].lifetime};
    int error = buddy_scheme_parse(&config.allocator.scheme, "binary", NULL, 0);
    if (!error)
        error = buddy_policy_parse(&config.allocator.policy, policy, NULL, 0);
    return error ? error : queue_run(&config, result);
}

static int add_workload(struct paper_run *run, const struct workload *paper)
{
    double cost[POLICIES];
    int error = 0;
    for (unsigned i = 0; !error && i < POLICIES; i++) {
        struct queue_result ours;
        error = simulate(paper, policies[i], run->seed, &ours);
        if (error)
            break;
        cost[i] = 2 + ours.work.splits + ours.work.merges + ours.work.delays;
        struct report_row costs = {
            {paper->name, policies[i]},
            {ours.work.splits, ours.work.merges, ours.work.delays, cost[i], 1 - cost[i] / cost[0],
             1 - paper->microseconds[i] / paper->microseconds[0], paper->microseconds[i]}};
        struct report_row blocking = {{paper->name, policies[i]},
                                      {ours.blocking, paper->blocking[i],
                                       (double)ours.worst_release, (double)ours.worst_call}};
        error = report_add(&run->report, &costs_layout, &costs);
        if (!error)
            error = report_add(&run->report, &blocking_layout, &blocking);
    }
    return error;
}

int paper_barkley_lee(struct paper_run *run)
{
    run->report.title = "Barkley and Lee, A Lazy Buddy System (1989)";
    int error = 0;
    for (size_t i = 0; !error && i < PAPER_COUNT(workloads); i++) {
        watch_update(&run->watch, i, PAPER_COUNT(workloads));
        error = add_workload(run, &workloads[i]);
    }
    return error;
}
