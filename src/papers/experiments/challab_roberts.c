/* D. J. Challab and J. D. Roberts, "Buddy Algorithms", University of Reading, 1986. */
#include "papers/paper.h"

#include <math.h>

#include "papers/sim.h"

enum {
    TREE_UNITS = 1 << 14,
    MEMORY = 1024,
    REQUESTS = 200000,
};

/* How a block came to be, in the paper's lettering. Its smallest slot, of 2, is our unit. */
enum origin {
    CASE_A,
    CASE_B,
    CASE_C,
    CASE_D,
    CASE_E,
    CASE_F,
    CASES,
};

static const char *const case_names[CASES][2] = {
    {"a", "left 2u of 3u"}, {"b", "right u of 3u"},  {"c", "right u of 4u"},
    {"d", "left 3u of 4u"}, {"e", "left of a pair"}, {"f", "right of a pair"},
};

static const struct report_layout cases_layout = {
    .key = "cases",
    .title = "Table 1: buddy and parent from address and class",
    .note = "Every block of a weighted tree of 16,384 units, found by splitting. 'Closed form' "
            "counts those whose buddy and parent the allocator works out rightly without the tree. "
            "'As printed' counts those that the paper's table puts in the right case: it swaps a "
            "and b, which its prose has right, and it lacks case e for a ratio of 2 modulo 4.",
    .labels = {{"case", "case"}, {"origin", "origin"}},
    .values = {{"blocks", "blocks", 0},
               {"closed_form", "closed form", 0},
               {"as_printed", "as printed", 0}},
};

static const struct report_layout work_layout = {
    .key = "work",
    .title = "Tables 2 and 3: the work of a request and its release",
    .note = "Lambda is the mean number of splits and mu of merges; the paper argues that they are "
            "equal. It gives 1 + mu tests for a free buddy, and between 1 and mu + 1 more for the "
            "variant; ours also tests the spare of each split, which may have a second buddy. One "
            "author saw a lambda of 1.53 to 2.02, on a load that is not described; "
            "these are Peterson and Norman's loads, in overflow in 1024 units.",
    .labels = {{"requests", "requests"}, {"scheme", "scheme"}},
    .values = {{"splits", "lambda", 3},
               {"merges", "mu", 3},
               {"tests", "tests", 3},
               {"paper_tests", "paper", 3},
               {"paper_most_tests", "up to", 3},
               {"external", "external", 3},
               {"total", "total", 3}},
};

struct case_counts {
    struct buddy_config config;
    struct report_row rows[CASES];
};

/* The paper's ex(R). */
static bool has_even_twos(uint64_t ratio)
{
    return __builtin_ctzll(ratio + 1) % 2 == 0;
}

/* Table 1(a), to the letter. */
static enum origin printed_case(const struct buddy_block *block)
{
    if (block->size % 3 == 0)
        return CASE_D;
    uint64_t ratio = block->address / block->size;
    switch (ratio % 4) {
    case 0:
        return block->size > 1 ? CASE_A : CASE_E;
    case 1:
        return CASE_F;
    case 2:
        return has_even_twos(ratio / 2) ? CASE_B : CASE_A;
    default:
        return block->size > 1 || has_even_twos(ratio) ? CASE_C : CASE_F;
    }
}

static enum origin true_case(const struct buddy_block *parent, bool right)
{
    if (parent->size == 2)
        return right ? CASE_F : CASE_E;
    if (parent->size % 3 == 0)
        return right ? CASE_B : CASE_A;
    return right ? CASE_C : CASE_D;
}

static bool same_block(const struct buddy_block *a, const struct buddy_block *b)
{
    return a->address == b->address && a->size == b->size;
}

static struct buddy_block block_at(const struct case_counts *counts, uint64_t address,
                                   uint64_t size)
{
    int size_class = buddy_scheme_class(&counts->config.scheme, size);
    return (struct buddy_block){address, size, (unsigned)size_class};
}

static void descend(struct case_counts *counts, const struct buddy_block *parent)
{
    if (parent->size == 1)
        return;
    uint64_t left = counts->config.scheme.size[parent->size_class - 1];
    struct buddy_block halves[2] = {block_at(counts, parent->address, left),
                                    block_at(counts, parent->address + left, parent->size - left)};
    for (unsigned side = 0; side < 2; side++) {
        const struct buddy_block *block = &halves[side];
        enum origin origin = true_case(parent, side);
        double *row = counts->rows[origin].values;
        struct buddy_kin kin[2];
        row[0]++;
        row[1] += buddy_kin(&counts->config, block->address, block->size_class, kin) == 1 &&
                  same_block(&kin->buddy, &halves[!side]) && same_block(&kin->parent, parent);
        row[2] += printed_case(block) == origin;
        descend(counts, block);
    }
}

static int add_cases(struct report *report)
{
    struct case_counts counts = {.config.length = TREE_UNITS};
    int error = buddy_scheme_parse(&counts.config.scheme, "weighted", NULL, 0);
    if (error)
        return error;
    struct buddy_block root = block_at(&counts, 0, TREE_UNITS);
    descend(&counts, &root);
    for (unsigned i = 0; !error && i < CASES; i++) {
        counts.rows[i].labels[0] = case_names[i][0];
        counts.rows[i].labels[1] = case_names[i][1];
        error = report_add(report, &cases_layout, &counts.rows[i]);
    }
    return error;
}

static int add_work(struct paper_run *run, const char *name)
{
    static const char *const schemes[] = {"binary", "weighted", "variant"};
    struct requests requests = {0};
    int error = requests_add_measured(&requests, name);
    for (size_t i = 0; !error && i < PAPER_COUNT(schemes); i++) {
        struct sim_config config = {{.length = MEMORY}, &requests, run->seed};
        struct sim_result ours;
        error = sim_run_scheme(&config, schemes[i], REQUESTS, &ours);
        if (error)
            break;
        bool variant = config.allocator.scheme.family == BUDDY_VARIANT;
        double mu = ours.work.merges;
        struct report_row row = {{name, schemes[i]},
                                 {ours.work.splits, mu, ours.work.probes, 1 + mu + variant,
                                  variant ? 2 + 2 * mu : NAN, ours.external, ours.total}};
        error = report_add(&run->report, &work_layout, &row);
    }
    requests_free(&requests);
    return error;
}

int paper_challab_roberts(struct paper_run *run)
{
    static const char *const loads[] = {"maryland", "cp67", "byu"};
    run->report.title = "Challab and Roberts, Buddy Algorithms (1986)";
    int error = add_cases(&run->report);
    for (size_t i = 0; !error && i < PAPER_COUNT(loads); i++)
        error = add_work(run, loads[i]);
    return error;
}
