/*
 * The free-and-allocate workload. It needs so little of buddy.h that another allocator can run it.
 */
#include "allocator.h"

#include "base/random.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

struct live_block {
    uint32_t address, units;
};

void bench_must(int error)
{
    if (error) {
        fprintf(stderr, "bench-allocator: %s\n", strerror(-error));
        exit(EXIT_FAILURE);
    }
}

void *bench_array(size_t count, size_t size)
{
    void *array = calloc(count, size);

    bench_must(array ? 0 : -ENOMEM);
    return array;
}

double bench_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Scales 32 random bits to a bound, with no division to blur the timing. */
static uint64_t scale(uint64_t bits, uint64_t bound)
{
    return (bits & UINT32_MAX) * bound >> 32;
}

static struct live_block allocate(struct buddy *buddy, uint64_t bits)
{
    uint32_t units = 1U << scale(bits, 7);
    struct buddy_block block;

    bench_must(buddy_alloc(buddy, units, &block));
    return (struct live_block){(uint32_t)block.address, units};
}

static void replace(struct buddy *buddy, struct live_block *blocks, size_t live, size_t pairs)
{
    struct random random = {pairs};

    for (size_t i = 0; i < pairs; i++) {
        uint64_t bits = random_next(&random);
        struct live_block *block = &blocks[scale(bits >> 32, live)];

        bench_must(buddy_free(buddy, block->address, block->units));
        *block = allocate(buddy, bits);
    }
}

double bench_pairs(const struct buddy_config *config, size_t live, size_t pairs,
                   struct buddy_counters *work)
{
    struct live_block *blocks = bench_array(live, sizeof(*blocks));
    struct random random = {0};
    struct buddy *buddy;

    bench_must(buddy_create(config, &buddy));
    for (size_t i = 0; i < live; i++)
        blocks[i] = allocate(buddy, random_next(&random));
    replace(buddy, blocks, live, live); /* leaves the first faults of fresh pages out */

    double start = bench_now();
    replace(buddy, blocks, live, pairs);
    double elapsed = bench_now() - start;

    if (work)
        *work = buddy_counters(buddy);
    buddy_destroy(buddy);
    free(blocks);
    return elapsed / (double)pairs;
}
