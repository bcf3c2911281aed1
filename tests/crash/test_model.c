/* Long random workloads on all kinds of volume, compared with the model at every step. */
#include "fixture.h"
#include "operations.h"
#include "unit.h"
#include "workload.h"

#include <inttypes.h>

#define STEPS 1500
#define STEPS_PER_LOOK 50 /* at all snapshots */
#define SCATTER_STEPS 200

static uint64_t run(struct setup setup)
{
    struct device *device = setup_format(&setup);
    struct workload work;
    struct verdict verdict;
    workload_prepare(device);
    workload_init(&work, &setup, device);
    workload_open(&work);
    while (work.steps < STEPS) {
        if (setup.seed % 3 == 0 && !setup.few_files && work.steps % SCATTER_STEPS == 0)
            op_scatter(&work);
        workload_step(&work);
        workload_audit(&work);
        if (setup.snapshots && work.steps % STEPS_PER_LOOK == 0)
            workload_require(&work, compare_snapshots(work.fs, work.model, &verdict), &verdict);
        if (work.acknowledged && work.steps % (setup.few_files ? 64 : 8) == 0)
            workload_require(&work, compare_sound(device, &verdict), &verdict);
    }
    workload_close(&work);
    workload_require(&work, compare_sound(device, &verdict), &verdict);
    assert_ok(volume_open(device, NULL, &work.fs, NULL));
    workload_require(&work, compare_volume(work.fs, &(struct expectation){work.model, 1}, &verdict),
                     &verdict);
    workload_require(&work, compare_snapshots(work.fs, work.model, &verdict), &verdict);
    workload_free(&work);
    device_close(device);
    return work.refusals;
}

static void volumes_behave_as_the_model(void **state)
{
    static const uint64_t longest_writes[] = {2 * MIB, 512 * KIB, 64 * KIB, 512 * KIB, 16 * KIB};
    struct seeds seeds = setup_seeds(105, 5000);
    uint64_t refusals = 0;
    (void)state;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++)
        refusals += run(setup_choose(seed, longest_writes[seed % COUNT(longest_writes)]));
    print_message("%" PRIu64 " operations, %" PRIu64 " of them refused by a full volume\n",
                  (seeds.end - seeds.first) * STEPS, refusals);
}

static void so_do_few_files_with_room_for_homes(void **state)
{
    struct seeds seeds = setup_seeds(32, 3000);
    (void)state;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++)
        run(setup_choose_roomy(seed));
    print_message("%" PRIu64 " operations\n", (seeds.end - seeds.first) * STEPS);
}

static void snapshots_stay_as_they_were_made(void **state)
{
    static const uint64_t longest_writes[] = {512 * KIB, 64 * KIB, MIB, 128 * KIB, 16 * KIB};
    struct seeds seeds = setup_seeds(33, 3000);
    uint64_t refusals = 0;
    (void)state;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++) {
        struct setup setup = seed % 8 == 7
                                 ? setup_choose_roomy(seed)
                                 : setup_choose(seed, longest_writes[seed % COUNT(longest_writes)]);
        setup.snapshots = true;
        setup.resizing |= seed % 2;
        refusals += run(setup);
    }
    print_message("%" PRIu64 " operations, %" PRIu64 " of them refused by a full volume\n",
                  (seeds.end - seeds.first) * STEPS, refusals);
}

/* Each audit after a close has fsck make the index again. */
static void so_do_volumes_with_all_features(void **state)
{
    struct seeds seeds = setup_seeds(6, 1000);
    (void)state;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++)
        run(setup_choose_everything(seed));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(volumes_behave_as_the_model),
        cmocka_unit_test(so_do_few_files_with_room_for_homes),
        cmocka_unit_test(snapshots_stay_as_they_were_made),
        cmocka_unit_test(so_do_volumes_with_all_features),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
