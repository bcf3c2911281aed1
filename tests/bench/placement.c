/* What each part of placement is worth: the same work with each turned off in turn. */
#include "base/random.h"
#include "frag/age.h"
#include "fs/core/fs.h"
#include "space/place.h"

#include <stdio.h>

#define SMALL_BYTES GIB
#define VAST_BYTES (1024 * GIB)
#define VAST_MEDIAN (8 * MIB)

struct variant {
    const char *name;
    unsigned without;
    enum buddy_coalescing coalescing;
};

static const struct variant variants[] = {
    {"nothing", 0, BUDDY_DELAY2},
    {"the lists", WITHOUT_LISTS, BUDDY_DELAY2},
    {"lazy coalescing", 0, BUDDY_EAGER},
    {"the bitmap scan", WITHOUT_SCAN, BUDDY_DELAY2},
    {"reservations", WITHOUT_RESERVATIONS, BUDDY_DELAY2},
};

struct bench {
    struct device *device;
    struct buddyfs *fs;
};

static void check(int rc)
{
    if (rc < 0) {
        fprintf(stderr, "bench-placement: %s\n", strerror(-rc));
        exit(EXIT_FAILURE);
    }
}

static struct bench start(const struct variant *variant, uint64_t size)
{
    struct buddyfs_format format = {size, .policy = &(struct buddy_policy){variant->coalescing}};
    struct bench bench;
    check(device_open_memory(size, &bench.device));
    check(
        volume_format(bench.device, &format, &(struct volume_tuning){.reproducible = true}, NULL));
    check(volume_open(bench.device, &(struct buddyfs_options){.writable = true}, &bench.fs, NULL));
    fs_space(bench.fs)->without = variant->without;
    return bench;
}

static void finish(struct bench bench)
{
    volume_abandon(bench.fs);
    device_close(bench.device);
}

/* Runs examined, and splits and merges, for each placement. */
static void print_work(const struct space *space)
{
    double placed = 0;
    for (unsigned choice = 0; choice < CHOICES; choice++)
        placed += (double)space->tally.chosen[choice];
    printf("\t%.0f\t%.1f", (double)space->tally.examined / placed,
           (double)(space->groups.work.splits + space->groups.work.merges) / placed);
}

static void age(const struct variant *variant, enum workload_kind kind, bool with_work)
{
    struct bench bench = start(variant, SMALL_BYTES);
    struct age_plan plan = {.workload = {kind, SMALL_BYTES, 0.9, 2, 1}};
    struct age_result result = {0};
    check(age_volume(&plan, &(struct target_volume){bench.fs}, &result));
    printf("\t%.3f", result.stats.extents_per_file);
    if (with_work) {
        uint64_t longest = geometry_bytes(fs_geometry(bench.fs), result.stats.largest_free_run);
        printf("\t%.1f", (double)longest / (double)MIB);
        print_work(fs_space(bench.fs));
    }
    age_result_free(&result);
    finish(bench);
}

/* Churn without files or data: blocks are taken and given back. */
static void age_vast(const struct variant *variant)
{
    struct bench bench = start(variant, VAST_BYTES);
    struct space *space = fs_space(bench.fs);
    const struct geometry *geometry = space_geometry(space);
    struct random random = {1};
    ARRAY(struct run) live = {0};
    for (uint64_t placed = 0; placed < 2 * geometry->managed;) {
        uint64_t bytes = min64(1 + (uint64_t)random_lognormal(&random, VAST_MEDIAN, 2), GIB);
        struct request request = {BUDDYFS_ROOT, geometry_blocks(geometry, bytes)};
        while (live.count && space_free_blocks(space) < request.blocks + geometry->managed / 10) {
            struct run *victim = &live.items[random_below(&random, live.count)];
            check(space_release(space, *victim));
            *victim = live.items[--live.count];
        }
        for (struct run run; request.blocks; request.blocks -= run.count, placed += run.count) {
            check(place_data(space, &request, &run));
            check(ARRAY_ADD(&live, run));
        }
    }
    print_work(space);
    free(live.items);
    finish(bench);
}

/* With an argument, only the variant of that name. */
int main(int argc, char **argv)
{
    for (size_t i = 0; i < sizeof variants / sizeof *variants; i++) {
        if (argc > 1 && strcmp(argv[1], variants[i].name) != 0)
            continue;
        fputs(variants[i].name, stdout);
        age(&variants[i], WORKLOAD_LOGS, false);
        age(&variants[i], WORKLOAD_CHURN, true);
        age_vast(&variants[i]);
        putchar('\n');
        fflush(stdout);
    }
    return 0;
}
