/* J. L. Peterson and T. A. Norman, "Buddy Systems", Communications of the ACM 20(6), 1977. */
#include "papers/paper.h"

#include <math.h>
#include <stdio.h>

#include "papers/sim.h"

enum {
    TABLE_MEMORY = 1000,
    TABLE_REQUESTS = 300000,
    CURVE_MEMORY = 10000,
    CURVE_REQUESTS = 40000,
    CURVE_LARGEST = 1000,
};

/* Table I: the root of x^(p+1) = x^p + 1, and the bounds of internal fragmentation. */
static const double printed_bounds[][3] = {
    {2.000, 0.333, 0.250}, {1.618, 0.236, 0.191}, {1.466, 0.189, 0.159}, {1.380, 0.160, 0.138},
    {1.325, 0.140, 0.123}, {1.285, 0.125, 0.111}, {1.255, 0.113, 0.102}, {1.232, 0.104, 0.094},
    {1.213, 0.096, 0.088}, {1.197, 0.090, 0.082}, {1.184, 0.084, 0.078},
};

/* Tables III to V: expected internal, internal, external and total, in the order of sim_schemes. */
static const struct {
    const char *requests;
    double printed[SIM_PAPER_SCHEMES][4];
} printed_runs[] = {
    {"maryland",
     {{.276, .276, .179, .406},
      {.198, .199, .217, .373},
      {.155, .154, .265, .378},
      {.137, .137, .305, .400}}},
    {"cp67",
     {{.182, .188, .114, .281},
      {.131, .136, .189, .300},
      {.210, .216, .230, .397},
      {.103, .107, .239, .321}}},
    {"byu",
     {{.227, .227, .151, .343},
      {.222, .222, .212, .387},
      {.163, .162, .318, .429},
      {.134, .132, .323, .413}}},
};

static const struct report_layout bounds_layout = {
    .key = "bounds",
    .title = "Table I: internal fragmentation under uniform requests",
    .note =
        "For L(i) = L(i-1) + L(i-k), where the paper's p is k - 1: how fast the sizes grow, and "
        "the most and the least that is wasted as the largest request varies. Ours come from "
        "the allocator's size tables, not from the paper's formulas.",
    .values = {{"k", "k", 0},
               {"growth", "growth", 4},
               {"paper_growth", "paper", 3},
               {"most", "most", 4},
               {"paper_most", "paper", 3},
               {"least", "least", 4},
               {"paper_least", "paper", 3}},
};

static const struct report_layout runs_layout = {
    .key = "fragmentation",
    .title = "Tables III to V: fragmentation under measured requests",
    .note = "A memory of 1000 words, kept in overflow, and sampled once a time unit. 'Expected' is "
            "the internal fragmentation that follows from the distribution alone.",
    .labels = {{"requests", "requests"}, {"scheme", "scheme"}},
    .values = {{"expected_internal", "expected", 3},
               {"paper_expected_internal", "paper", 3},
               {"internal", "internal", 3},
               {"paper_internal", "paper", 3},
               {"external", "external", 3},
               {"paper_external", "paper", 3},
               {"total", "total", 3},
               {"paper_total", "paper", 3}},
};

#define CURVE_COLUMNS                                                                     \
    {"internal", "share of allocated memory", 3}, {"external", "share of all memory", 3}, \
        {"total", "share of all memory", 3}, {"searches", "searches a request", 3},

static const struct report_layout uniform_layout = {
    .key = "uniform",
    .title = "Uniform requests",
    .note = "Sizes from 1 to a largest, in a memory of 10,000 words.",
    .labels = {{"scheme", "scheme"}},
    .values = {{"largest", "largest request", 0}, CURVE_COLUMNS},
    .charts = {{"Figure 3: internal fragmentation", 1},
               {"Figure 5: external fragmentation", 2},
               {"Figure 7: searches", 4},
               {"Figure 8: total fragmentation", 3}},
    .curves = true,
};

static const struct report_layout exponential_layout = {
    .key = "exponential",
    .title = "Exponential requests",
    .note = "Sizes above 1000 are discarded, and the axis shows the mean of those that remain.",
    .labels = {{"scheme", "scheme"}},
    .values = {{"mean", "mean request", 1}, CURVE_COLUMNS},
    .charts = {{"Figure 4: internal fragmentation", 1},
               {"Figure 6: external fragmentation", 2},
               {"Figure 9: total fragmentation", 3}},
    .curves = true,
};

/*
 * The table is asymptotic, and 64 classes of a slow scheme end at a few thousand units, where its
 * sizes still wobble. So the recurrence goes on from the allocator's last k sizes, in doubles.
 */
static int add_bounds(struct report *report, unsigned k)
{
    enum {
        CLASSES = 400,
        STEPS = 1000
    };
    char name[16];
    struct buddy_scheme scheme;
    snprintf(name, sizeof name, "k=%u", k);
    int error = buddy_scheme_parse(&scheme, name, NULL, 0);
    if (error)
        return error;

    /* `allocated` sums the blocks for one request of each size up to the last class but one. */
    double size[CLASSES] = {0}, allocated = 0;
    for (unsigned i = 0; i < CLASSES; i++) {
        size[i] = i < scheme.classes ? (double)scheme.size[i] : size[i - 1] + size[i - k];
        if (i < CLASSES - 1)
            allocated += size[i] * (size[i] - (i ? size[i - 1] : 0));
    }

    double low = size[CLASSES - 2], high = size[CLASSES - 1], most = 0, least = 1;
    for (unsigned step = 0; step <= STEPS; step++) {
        double largest = low + (high - low) * step / STEPS;
        double internal = 1 - largest * (largest + 1) / 2 / (allocated + (largest - low) * high);
        most = fmax(most, internal);
        least = fmin(least, internal);
    }
    const double *paper = printed_bounds[k - 1];
    struct report_row row = {.values = {k, high / low, paper[0], most, paper[1], least, paper[2]}};
    return report_add(report, &bounds_layout, &row);
}

static int add_runs(struct paper_run *run, size_t table)
{
    const char *name = printed_runs[table].requests;
    struct requests requests = {0};
    int error = requests_add_measured(&requests, name);
    for (unsigned i = 0; !error && i < SIM_PAPER_SCHEMES; i++) {
        struct sim_config config = {{.length = TABLE_MEMORY}, &requests, run->seed};
        struct sim_result ours;
        error = sim_run_scheme(&config, sim_schemes[i], TABLE_REQUESTS, &ours);
        if (error)
            break;
        const double *paper = printed_runs[table].printed[i];
        struct report_row row = {{name, sim_schemes[i]},
                                 {ours.expected_internal, paper[0], ours.internal, paper[1],
                                  ours.external, paper[2], ours.total, paper[3]}};
        error = report_add(&run->report, &runs_layout, &row);
    }
    requests_free(&requests);
    return error;
}

/* `parameter` is the largest uniform request, or the mean of the exponential before its cut. */
static int add_point(struct paper_run *run, const struct report_layout *layout, const char *scheme,
                     unsigned parameter)
{
    bool uniform = layout == &uniform_layout;
    struct requests requests = {0};
    struct sim_config config = {{.length = CURVE_MEMORY}, &requests, run->seed};
    struct sim_result ours;
    int error = uniform ? requests_add(&requests, 1, parameter, 1)
                        : requests_add_exponential(&requests, parameter, CURVE_LARGEST);
    if (!error)
        error = sim_run_scheme(&config, scheme, CURVE_REQUESTS, &ours);
    if (!error) {
        double x = uniform ? parameter : requests_mean(&requests);
        struct report_row row = {{scheme},
                                 {x, ours.internal, ours.external, ours.total, ours.work.searches}};
        error = report_add(&run->report, layout, &row);
    }
    requests_free(&requests);
    return error;
}

static int add_curves(struct paper_run *run, const char *scheme)
{
    int error = 0;
    for (unsigned largest = 40; !error && largest <= CURVE_LARGEST; largest += 10)
        error = add_point(run, &uniform_layout, scheme, largest);
    for (unsigned mean = 50; !error && mean <= 400; mean += 25)
        error = add_point(run, &exponential_layout, scheme, mean);
    return error;
}

int paper_peterson_norman(struct paper_run *run)
{
    run->report.title = "Peterson and Norman, Buddy Systems (1977)";
    int error = 0;
    for (unsigned k = 1; !error && k <= PAPER_COUNT(printed_bounds); k++)
        error = add_bounds(&run->report, k);
    for (size_t i = 0; !error && i < PAPER_COUNT(printed_runs); i++)
        error = add_runs(run, i);
    for (unsigned i = 0; !error && run->curves && i < SIM_PAPER_SCHEMES; i++) {
        monitor_update(run->monitor, "Simulating", i, SIM_PAPER_SCHEMES);
        error = add_curves(run, sim_schemes[i]);
    }
    return error;
}
