/*
 * The allocator's benchmark: bench-allocator [pairs|live|policy|index|group]
 * Each figure is the best of several rounds, and the figures of one table take turns.
 */
#include "allocator.h"

#include "base/random.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define ROUNDS 7
#define MOST_ROWS 8

#define LIVE 16384
#define LENGTH (UINT64_C(1) << 20)
#define PAIRS 1000000

static const char *const policies[] = {"eager", "watermark", "delay2"};

static struct buddy_config bench_config(const char *scheme, const char *policy, uint64_t length)
{
    struct buddy_config config = {.length = length};

    bench_must(buddy_scheme_parse(&config.scheme, scheme, NULL, 0));
    bench_must(buddy_policy_parse(&config.policy, policy, NULL, 0));
    return config;
}

/* Prints the best time of each row, and its ratio to the first row's. */
static void print_table(const char *title, const char *const *names, size_t rows,
                        double (*measure)(size_t row, void *arg), void *arg)
{
    double best[MOST_ROWS];

    for (unsigned round = 0; round < ROUNDS; round++)
        for (size_t row = 0; row < rows; row++)
            best[row] = fmin(measure(row, arg), round ? best[row] : INFINITY);
    printf("%s\n", title);
    for (size_t row = 0; row < rows; row++)
        printf("  %-12s %10.1f ns %8.2f\n", names[row], best[row], best[row] / best[0]);
}

/* Free and allocate pairs */

static const char *const schemes[] = {"binary", "fibonacci", "f2", "weighted", "variant"};

static double measure_scheme(size_t row, void *arg)
{
    struct buddy_config config = bench_config(schemes[row], "delay2", LENGTH);

    (void)arg;
    return bench_pairs(&config, LIVE, PAIRS, NULL);
}

static void run_pairs(void)
{
    print_table("a pair, by scheme", schemes, COUNT(schemes), measure_scheme, NULL);
}

static double measure_live(size_t row, void *arg)
{
    static const size_t live[] = {LIVE / 100, LIVE, LIVE * 100};
    struct buddy_config config = bench_config("binary", "delay2", live[row] * (LENGTH / LIVE));

    (void)arg;
    if (config.length < LENGTH)
        config.length = LENGTH;
    return bench_pairs(&config, live[row], PAIRS, NULL);
}

static void run_live(void)
{
    static const char *const names[] = {"163", "16,384", "1,638,400"};

    print_table("a pair, by live blocks", names, COUNT(names), measure_live, NULL);
}

static double measure_index(size_t row, void *work)
{
    struct buddy_config config = bench_config("binary", "eager", LENGTH);

    config.index = (enum buddy_index)row;
    return bench_pairs(&config, LIVE, PAIRS, (struct buddy_counters *)work + row);
}

static void run_index(void)
{
    static const char *const names[] = {"bitmap", "tree", "list"};
    struct buddy_counters work[COUNT(names)];

    print_table("an eager pair, by index", names, COUNT(names), measure_index, work);
    for (size_t row = 0; row < COUNT(names); row++)
        printf("  %-12s %10.2f probes and %.2f steps of upkeep\n", names[row],
               (double)work[row].probes / (LIVE + PAIRS),
               (double)work[row].upkeep / (LIVE + PAIRS));
}

/* Barkley and Lee's M/M/m load: their Table 1 for three users, in units of 16 bytes */

#define USERS 3
#define MOST_HELD 256 /* of one class, whose mean is at most 15 */
#define EVENTS (2 * PAIRS)

static const struct {
    uint16_t units;
    double between_ms, holding_ms;
} demand[] = {{1, 113, 54},    {4, 112, 5},    {8, 138, 654}, {16, 528, 12},
              {32, 10142, 14}, {64, 4804, 17}, {128, 60, 275}};

/* Allocates into a slot if that is empty, and otherwise frees it. */
struct event {
    uint16_t slot, units;
};

/* The slots of one class: the first `held` are in use. */
struct slots {
    unsigned held;
    uint16_t slot[MOST_HELD];
};

static double arrival_rate(size_t i)
{
    return USERS / demand[i].between_ms;
}

/* With no memory in the arrivals or the lifetimes, the next event depends on the rates alone. */
static struct event next_event(struct slots *classes, struct random *random)
{
    double rate[COUNT(demand)], total = 0;
    size_t i;

    for (i = 0; i < COUNT(demand); i++)
        total += rate[i] = arrival_rate(i) + classes[i].held / demand[i].holding_ms;

    double point = random_unit(random) * total;
    for (i = 0; i + 1 < COUNT(demand) && point >= rate[i]; i++)
        point -= rate[i];

    struct slots *slots = &classes[i];
    if (slots->held == 0 || (point < arrival_rate(i) && slots->held < MOST_HELD))
        return (struct event){slots->slot[slots->held++], demand[i].units};

    uint16_t *leaving = &slots->slot[random_below(random, slots->held)], slot = *leaving;
    *leaving = slots->slot[--slots->held];
    slots->slot[slots->held] = slot;
    return (struct event){slot, demand[i].units};
}

static double measure_policy(size_t row, void *trace)
{
    struct buddy_config config = bench_config("binary", policies[row], 8192);
    struct buddy_block held[COUNT(demand) * MOST_HELD] = {0};
    const struct event *event = trace;
    struct buddy *buddy;

    bench_must(buddy_create(&config, &buddy));

    double start = bench_now();
    for (size_t i = 0; i < EVENTS; i++, event++) {
        struct buddy_block *block = &held[event->slot];

        if (block->size == 0) {
            bench_must(buddy_alloc(buddy, event->units, block));
        } else {
            bench_must(buddy_free(buddy, block->address, event->units));
            block->size = 0;
        }
    }
    double elapsed = bench_now() - start;

    buddy_destroy(buddy);
    return elapsed / PAIRS;
}

static void run_policy(void)
{
    struct event *trace = bench_array(EVENTS, sizeof(*trace));
    struct slots classes[COUNT(demand)] = {0};
    struct random random = {1};

    for (unsigned slot = 0; slot < COUNT(demand) * MOST_HELD; slot++)
        classes[slot / MOST_HELD].slot[slot % MOST_HELD] = (uint16_t)slot;
    for (size_t i = 0; i < EVENTS; i++)
        trace[i] = next_event(classes, &random);
    print_table("a pair of the M/M/m load, by policy", policies, COUNT(policies), measure_policy,
                trace);
    free(trace);
}

/* One of the filesystem's groups, aged with files of 1 to 256 units */

#define GROUP_UNITS 32768
#define GROUP_FILES 600
#define REPEATS 1000

struct group {
    struct buddy_config config;
    struct buddy *buddy;
    struct random random;
    struct buddy_block file[GROUP_FILES];
    size_t used;
    uint8_t saved[2 * GROUP_UNITS];
};

/* Replaces a random file by one at the start of the free run around a block that would hold it. */
static void replace_file(struct group *group)
{
    struct buddy_block *file = &group->file[random_below(&group->random, GROUP_FILES)];
    uint64_t units = 1 + random_below(&group->random, 2U << random_below(&group->random, 8));
    int size_class = buddy_scheme_class(&group->config.scheme, units);
    uint64_t found;

    if (file->size)
        bench_must(buddy_release(group->buddy, file->address, file->size));
    if (buddy_largest_free(group->buddy) < size_class)
        buddy_coalesce(group->buddy);
    if (buddy_largest_free(group->buddy) < size_class) {
        size_class = buddy_largest_free(group->buddy);
        bench_must(size_class < 0 ? size_class : 0);
        units = group->config.scheme.size[size_class];
    }
    while (buddy_list_peek(group->buddy, (unsigned)size_class, &found, 1) == 0)
        size_class++;
    *file = (struct buddy_block){buddy_run_start(group->buddy, found), units};
    bench_must(buddy_claim(group->buddy, file->address, file->size));
}

static double measure_group(size_t row, void *arg)
{
    struct group *group = arg;
    double start = bench_now();

    for (unsigned i = 0; i < REPEATS; i++) {
        struct buddy *copy = NULL;

        if (row == 0)
            replace_file(group);
        else if (row == 1)
            bench_must(buddy_save(group->buddy, group->saved, sizeof(group->saved), &group->used));
        else
            bench_must(buddy_load(&group->config, group->saved, group->used, &copy, NULL));
        buddy_destroy(copy);
    }
    return (bench_now() - start) / REPEATS;
}

static void run_group(void)
{
    static const char *const names[] = {"replace", "save", "load"};

    for (size_t i = 0; i < COUNT(policies); i++) {
        struct group *group = bench_array(1, sizeof(*group));

        group->config = bench_config("binary", policies[i], GROUP_UNITS);
        bench_must(buddy_create(&group->config, &group->buddy));
        printf("%s: ", policies[i]);
        print_table("a group of 600 files", names, COUNT(names), measure_group, group);
        printf("  %zu bytes saved, %.0f%% free\n", group->used,
               100.0 * (double)buddy_free_units(group->buddy) / GROUP_UNITS);
        buddy_destroy(group->buddy);
        free(group);
    }
}

static const struct {
    const char *name;
    void (*run)(void);
} tables[] = {{"pairs", run_pairs},
              {"live", run_live},
              {"policy", run_policy},
              {"index", run_index},
              {"group", run_group}};

int main(int argc, char **argv)
{
    bool ran = false;

    for (size_t i = 0; argc <= 2 && i < COUNT(tables); i++) {
        if (argc < 2 || strcmp(argv[1], tables[i].name) == 0) {
            tables[i].run();
            ran = true;
        }
    }
    if (!ran)
        fprintf(stderr, "usage: bench-allocator [pairs|live|policy|index|group]\n");
    return ran ? EXIT_SUCCESS : 2;
}
