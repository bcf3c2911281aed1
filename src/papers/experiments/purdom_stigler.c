/*
 * P. W. Purdom and S. M. Stigler, "Statistical Properties of the Buddy System", University of
 * Wisconsin Computer Sciences Technical Report 60, 1969.
 */
#include "papers/paper.h"

#include <math.h>

#include "papers/experiments/purdom_stigler_solved.h"
#include "papers/queue.h"

enum {
    CELLS = 1024,
    LEVELS = 5,
    LOAD_REQUESTS = 1000000,
    MIX_REQUESTS = 200000,
};

/* Table 6: E, W and V for each level. */
static const struct {
    double rho, free_blocks[LEVELS], mean_wait[LEVELS], wait_variance[LEVELS];
} printed_loads[] = {
    {1,
     {0.524, 0.519, 0.616, 0.626, 0.626},
     {NAN, 1.921, 2.623, 2.693, 2.693},
     {NAN, 2.048, 4.42, 5.01, 5.01}},
    {10,
     {1.724, 1.221, 0.806, 0.553, 0.640},
     {NAN, 0.576, 2.276, 8.15, 18.3},
     {NAN, 0.343, 4.32, 56.1, 325}},
    {100,
     {5.400, 4.930, 2.804, 1.47, 1.032},
     {NAN, 0.1827, 1.633, 11.28, 23.8},
     {NAN, 0.1044, 6.72, 287, 3132}},
};

/* Tables 7 and 8: E0, E1, W1 and W2, as 1 to 9 of ten requests a lifetime move up a level. */
static const double printed_mixes[][4] = {
    {1.656, 1.334, 0.604, 1.615}, {1.552, 1.396, 0.641, 1.307}, {1.459, 1.456, 0.687, 1.068},
    {1.356, 1.486, 0.748, 0.932}, {1.224, 1.558, 0.800, 0.834}, {1.092, 1.591, 0.917, 0.756},
    {0.958, 1.627, 1.059, 0.688}, {0.776, 1.678, 1.301, 0.638}, {0.518, 1.713, 1.925, 0.597},
};

/* Table 9: V1 to V4 for the same, each with its standard error. */
static const double printed_variances[][LEVELS - 1][2] = {
    {{0.364, 0.011}, {2.481, 0.074}, {27.0, 2.4}, {157, 42}},
    {{0.390, 0.011}, {1.573, 0.044}, {20.9, 2.6}, {284, 70}},
    {{0.428, 0.007}, {1.095, 0.008}, {13.52, 0.63}, {212, 22}},
    {{0.475, 0.006}, {0.819, 0.029}, {10.20, 0.46}, {179, 14}},
    {{0.520, 0.009}, {0.673, 0.025}, {8.73, 0.45}, {216, 28}},
    {{0.625, 0.010}, {0.555, 0.018}, {7.83, 0.23}, {131, 12}},
    {{0.753, 0.024}, {0.483, 0.007}, {6.41, 0.20}, {110, 10}},
    {{1.112, 0.031}, {0.422, 0.006}, {5.61, 0.25}, {126, 17}},
    {{1.998, 0.055}, {0.364, 0.004}, {5.55, 0.34}, {80.0, 9.5}},
};

static const struct report_layout loads_layout = {
    .key = "levels",
    .title = "Table 6: requests on the bottom level, simulated",
    .note = "E is the mean number of free blocks on a level. W and V are the mean and the variance "
            "of the time between requests that come up to it. The paper's runs were short, and its "
            "waits at rho = 100 are low on the upper levels, as they would be if the filling of an "
            "empty memory was counted; ours leave it out.",
    .values = {{"rho", "rho", 0},
               {"level", "level", 0},
               {"free_blocks", "E", 3},
               {"paper_free_blocks", "paper", 3},
               {"mean_wait", "W", -4},
               {"paper_mean_wait", "paper", -4},
               {"wait_variance", "V", -4},
               {"paper_wait_variance", "paper", -4}},
};

static const struct report_layout mixes_layout = {
    .key = "two_levels",
    .title = "Tables 7 and 8: requests on two levels, simulated",
    .note = "Ten requests a lifetime, of which 'pairs' are for two cells and the rest for one.",
    .values = {{"pair_rate", "pairs", 0},
               {"free_blocks_0", "E_0", 3},
               {"paper_free_blocks_0", "paper", 3},
               {"free_blocks_1", "E_1", 3},
               {"paper_free_blocks_1", "paper", 3},
               {"mean_wait_1", "W_1", 3},
               {"paper_mean_wait_1", "paper", 3},
               {"mean_wait_2", "W_2", 3},
               {"paper_mean_wait_2", "paper", 3}},
    .charts = {{"Figure 9: free cells", 1, 2}, {"Figure 9: free pairs", 3, 4}},
};

static const struct report_layout variances_layout = {
    .key = "variances",
    .title = "Table 9: the variance of the waits in those runs",
    .note = "V is the variance of the time between requests that come up to a level. The paper's "
            "rows for 0 and 10 pairs repeat its Table 6.",
    .values = {{"pair_rate", "pairs", 0},
               {"level", "level", 0},
               {"wait_variance", "V", -4},
               {"paper_wait_variance", "paper", -4},
               {"paper_standard_error", "its error", -2}},
};

static int simulate(const struct paper_run *run, double cell_rate, double pair_rate,
                    struct queue_result *result)
{
    struct queue_config config = {
        .allocator.length = CELLS,
        .streams = {{1, 1 / cell_rate, 1}},
        .stream_count = 1,
        .requests = pair_rate > 0 ? MIX_REQUESTS : LOAD_REQUESTS,
        .seed = run->seed,
    };
    if (pair_rate > 0)
        config.streams[config.stream_count++] = (struct queue_stream){2, 1 / pair_rate, 1};
    int error = buddy_scheme_parse(&config.allocator.scheme, "binary", NULL, 0);
    return error ? error : queue_run(&config, result);
}

static int add_load(struct paper_run *run, size_t index)
{
    struct queue_result result;
    int error = simulate(run, printed_loads[index].rho, 0, &result);
    for (unsigned level = 0; !error && level < LEVELS; level++) {
        const struct queue_level *ours = &result.levels[level];
        struct report_row row = {.values = {printed_loads[index].rho, level, ours->free_blocks,
                                            printed_loads[index].free_blocks[level],
                                            ours->mean_wait, printed_loads[index].mean_wait[level],
                                            ours->wait_variance,
                                            printed_loads[index].wait_variance[level]}};
        error = report_add(&run->report, &loads_layout, &row);
    }
    return error;
}

static int add_mix(struct paper_run *run, unsigned pair_rate)
{
    struct queue_result result;
    int error = simulate(run, 10 - pair_rate, pair_rate, &result);
    if (error)
        return error;
    const struct queue_level *ours = result.levels;
    const double *paper = printed_mixes[pair_rate - 1];
    struct report_row row = {.values = {pair_rate, ours[0].free_blocks, paper[0],
                                        ours[1].free_blocks, paper[1], ours[1].mean_wait, paper[2],
                                        ours[2].mean_wait, paper[3]}};
    error = report_add(&run->report, &mixes_layout, &row);
    for (unsigned level = 1; !error && level < LEVELS; level++) {
        paper = printed_variances[pair_rate - 1][level - 1];
        row = (struct report_row){
            .values = {pair_rate, level, ours[level].wait_variance, paper[0], paper[1]}};
        error = report_add(&run->report, &variances_layout, &row);
    }
    return error;
}

int paper_purdom_stigler(struct paper_run *run)
{
    run->report.title = "Purdom and Stigler, Statistical Properties of the Buddy System (1969)";
    size_t loads = PAPER_COUNT(printed_loads), mixes = PAPER_COUNT(printed_mixes);
    int error = purdom_stigler_add_solved(&run->report);
    for (unsigned i = 0; !error && i < loads + mixes; i++) {
        monitor_update(run->monitor, "Simulating", i, loads + mixes);
        error = i < loads ? add_load(run, i) : add_mix(run, i + 1 - (unsigned)loads);
    }
    return error;
}
