/* Promise 3: a flipped bit gives EIO, never wrong bytes, and the checker finds it. */
#include "base/runs.h"
#include "fixture.h"
#include "fs/blocks/usage.h"
#include "layer.h"
#include "workload.h"

#include <errno.h>
#include <inttypes.h>

#define STEPS 150
#define NODE_FLIPS 8

struct victim {
    struct workload work;
    struct device *device; /* a copy with one bit flipped */
    struct buddyfs *fs;
    uint64_t flips;
};

static void flip(struct victim *victim, uint64_t position)
{
    uint8_t byte;
    victim->device = layer_open(victim->work.device);
    assert_ok(device_read(victim->device, position, &byte, 1));
    byte ^= (uint8_t)(1 << random_below(&victim->work.random, 8));
    assert_ok(device_write(victim->device, position, &byte, 1));
    victim->fs = NULL;
    int rc = volume_open(victim->device, NULL, &victim->fs, NULL);
    assert_true(rc == 0 || rc == -EIO);
    victim->flips++;
}

static void expect_noticed(struct victim *victim)
{
    struct verdict verdict;
    struct expectation expected = {victim->work.model, 1};
    workload_require(&victim->work,
                     !victim->fs || compare_readable(victim->fs, &expected, &verdict), &verdict);
    assert_false(compare_sound(victim->device, &verdict));
    volume_abandon(victim->fs);
    device_close(victim->device);
}

/* One bit in each extent that has data in blocks. */
static void flip_data(struct victim *victim, const struct model_inode *file)
{
    struct buddyfs_extent extent = {0};
    while (buddyfs_extent(victim->work.fs, file->ino, extent.logical + extent.length, &extent) >
           0) {
        uint64_t skipped = extent.flags & BUDDYFS_EXTENT_COMPRESSED
                               ? 0
                               : random_below(&victim->work.random, extent.length);
        uint64_t offset = extent.logical + skipped;
        uint8_t byte;
        if (!extent.allocated || spans_next(&file->data, offset) != offset)
            continue;
        flip(victim, extent.physical + skipped);
        assert_int_equal(buddyfs_read(victim->fs, file->ino, offset, &byte, 1), -EIO);
        expect_noticed(victim);
    }
}

static void flip_nodes(struct victim *victim)
{
    struct random *random = &victim->work.random;
    uint64_t block_size = victim->work.setup.format.block_size;
    struct runs nodes = {0};
    assert_ok(volume_list_blocks(victim->work.fs, USE_NODE, &nodes));
    for (unsigned i = 0; nodes.count && i < NODE_FLIPS; i++) {
        struct run run = nodes.run[random_below(random, nodes.count)];
        flip(victim, run.start * block_size + random_below(random, run.count * block_size));
        expect_noticed(victim);
    }
    runs_clear(&nodes);
}

static void flipped_bits_are_never_returned(void **state)
{
    struct seeds seeds = setup_seeds(110, 2000);
    struct victim victim = {0};
    struct workload *work = &victim.work;
    (void)state;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++) {
        struct setup setup = setup_choose(seed, 64 * KIB);
        workload_init(work, &setup, setup_format(&setup));
        workload_prepare(work->device);
        workload_open(work);
        while (work->steps < STEPS)
            workload_step(work);
        workload_close(work);
        assert_ok(volume_open(work->device, NULL, &work->fs, NULL));
        for (size_t i = 0; i < work->model->inode_count; i++)
            if (S_ISREG(work->model->inodes[i].mode))
                flip_data(&victim, &work->model->inodes[i]);
        flip_nodes(&victim);
        workload_free(work);
        device_close(work->device);
    }
    print_message("%" PRIu64 " flipped bits\n", victim.flips);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(flipped_bits_are_never_returned)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
