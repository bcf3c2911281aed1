/*
 * N. A. Z. Abdullah and M. F. Younis, "A New Implementation Technique for Buddy System", Iraqi
 * Journal of Science.
 */
#include "papers/paper.h"

#include "papers/sim.h"

enum {
    CLASSES = 10, /* roots of 512 pages */
    LARGEST_REQUEST = 16,
    SMALLEST_MEMORY = 1 << 10,
    LARGEST_MEMORY = 1 << 18,
    REQUESTS = 100000,
};

static const struct {
    const char *name, *claim;
    enum buddy_index index;
} indexes[] = {
    {"list", "O(free blocks)", BUDDY_INDEX_LIST},
    {"tree", "O(10 levels)", BUDDY_INDEX_TREE},
    {"bitmap", "-", BUDDY_INDEX_BITMAP},
};

static const struct report_layout layout = {
    .key = "indexes",
    .title = "Section 6: the steps that it takes to find a buddy",
    .note = "The paper prints orders of growth and no measurements. These are binary buddies under "
            "roots of 512 pages, in overflow, with requests of 1 to 16 pages. 'A look' is the list "
            "entries, tree nodes or bits read for one buddy. 'A request' adds up all its looks and "
            "the tree's upkeep. The index changes the cost, never the fragmentation.",
    .labels = {{"index", "index"}, {"paper_growth", "paper"}},
    .values = {{"memory", "pages", 0},
               {"steps_per_look", "steps a look", 2},
               {"steps_per_request", "steps a request", 2},
               {"total", "fragmentation", 4}},
    .charts = {{"Finding one buddy", 1, .log_x = true},
               {"All index work for a request", 2, .log_x = true}},
};

static int add_index(struct paper_run *run, const struct requests *requests, size_t which)
{
    struct sim_config config = {{.index = indexes[which].index}, requests, run->seed};
    int error = buddy_scheme_parse(&config.allocator.scheme, "binary", NULL, 0);
    config.allocator.scheme.classes = CLASSES;
    for (uint64_t pages = SMALLEST_MEMORY; !error && pages <= LARGEST_MEMORY; pages *= 4) {
        struct sim_result ours;
        config.allocator.length = pages;
        config.duration = sim_duration(&config, REQUESTS);
        error = sim_run(&config, &ours);
        if (error)
            break;
        struct report_row row = {{indexes[which].name, indexes[which].claim},
                                 {(double)pages, ours.work.probes / ours.work.delays,
                                  ours.work.probes + ours.work.upkeep, ours.total}};
        error = report_add(&run->report, &layout, &row);
    }
    return error;
}

int paper_abdullah_younis(struct paper_run *run)
{
    run->report.title = "Abdullah and Younis, A New Implementation Technique for Buddy System";
    struct requests requests = {0};
    int error = requests_add(&requests, 1, LARGEST_REQUEST, 1);
    for (size_t i = 0; !error && i < PAPER_COUNT(indexes); i++) {
        monitor_update(run->monitor, "Simulating", i, PAPER_COUNT(indexes));
        error = add_index(run, &requests, i);
    }
    requests_free(&requests);
    return error;
}
