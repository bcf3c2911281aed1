/* Promises 1 to 3 under power cuts, and proof that the harness notices when they are broken. */
#include "fixture.h"
#include "fs/blocks/ownership.h"
#include "history.h"
#include "journal/area.h"
#include "journal/backlog.h"
#include "powercut.h"
#include "space/search.h"
#include "syncers.h"

#include <inttypes.h>
#include <stdlib.h>

#define STEPS 150
#define CUTS_PER_FLUSH 2
#define STATES_WITH_SECOND_CUTS 3000 /* for each seed of an ordinary run with a kill */
#define PROGRESS_SEEDS 50
#define SEEDS_TO_CATCH_A_FLAW 8

/* Flaws that a test can plant between the library's parts, by the linker's --wrap. */
static enum flaw {
    SOUND,
    NO_FLUSH_BEFORE_SUPER,
    NO_FLUSH_AFTER_SUPER,
    NO_FLUSH_AFTER_BLANKING,
    NO_FLUSH_AFTER_JOURNAL, /* has been put in place */
    EARLY_REUSE,
    NO_MARK
} flaw;

int real_space_defer(struct space *space, struct run run) __asm__("__real_space_defer");
int flawed_space_defer(struct space *space, struct run run) __asm__("__wrap_space_defer");

int flawed_space_defer(struct space *space, struct run run)
{
    return flaw == EARLY_REUSE ? space_release(space, run) : real_space_defer(space, run);
}

typedef enum overwrite_rule ruling(const struct buddyfs *fs, const struct inode *inode,
                                   const struct extent *extent, uint64_t from, uint64_t to);
ruling real_rule __asm__("__real_ownership_rule");
ruling flawed_rule __asm__("__wrap_ownership_rule");

enum overwrite_rule flawed_rule(const struct buddyfs *fs, const struct inode *inode,
                                const struct extent *extent, uint64_t from, uint64_t to)
{
    return flaw == NO_MARK ? OVERWRITE_FREELY : real_rule(fs, inode, extent, from, to);
}

typedef int writing_out(const struct backlog *backlog, struct device *device, uint64_t mirror);
writing_out real_write_out __asm__("__real_backlog_write_out");
writing_out flawed_write_out __asm__("__wrap_backlog_write_out");

typedef int blanking(struct device *device, const struct stamp *stamp);
blanking real_blank __asm__("__real_area_blank");
blanking flawed_blank __asm__("__wrap_area_blank");

static struct device_ops recording;
static bool super_written, journal_blanked, journal_written_out;

int flawed_blank(struct device *device, const struct stamp *stamp)
{
    journal_blanked = true;
    return real_blank(device, stamp);
}

int flawed_write_out(const struct backlog *backlog, struct device *device, uint64_t mirror)
{
    journal_written_out = true;
    return real_write_out(backlog, device, mirror);
}

static int watching_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    super_written |= offset == 0;
    return recording.write(device, offset, data, size);
}

static int flawed_flush(struct device *device)
{
    bool left_out = flaw == (super_written ? NO_FLUSH_AFTER_SUPER : NO_FLUSH_BEFORE_SUPER) ||
                    (flaw == NO_FLUSH_AFTER_BLANKING && journal_blanked) ||
                    (flaw == NO_FLUSH_AFTER_JOURNAL && journal_written_out);
    super_written = journal_blanked = journal_written_out = false;
    return left_out ? 0 : recording.flush(device);
}

/* The promise about noise ends here, which a volume may come to only for lack of whole sectors. */
static bool nodes_share_sectors;

static bool has_sectors_for_a_node(struct space *space)
{
    const struct geometry *geometry = space_geometry(space);
    for (struct run area = {0, geometry->managed}, run; area.count;) {
        assert_ok(search_next(space, OWNER_ANYBODY, &area, geometry->managed, &run));
        if (align_up(run.start, geometry->first) + geometry->node_blocks <= run_end(run))
            return true;
    }
    return false;
}

typedef int placing(struct space *space, uint64_t blocks, bool small_commit, struct run *run);
placing real_place_nodes __asm__("__real_place_nodes");
placing watched_place_nodes __asm__("__wrap_place_nodes");

int watched_place_nodes(struct space *space, uint64_t blocks, bool small_commit, struct run *run)
{
    int rc = real_place_nodes(space, blocks, small_commit, run);
    uint64_t sector = space_geometry(space)->first;
    if (rc == 0 && !nodes_share_sectors && (run->start % sector || run->count % sector)) {
        assert_false(has_sectors_for_a_node(space));
        nodes_share_sectors = true;
    }
    return rc;
}

/* What is special about a run. */
struct circumstances {
    enum flaw planted;
    bool killed, resizing;
    uint64_t cut_again_until; /* see history.h */
    bool noisy;               /* see noise.h */
    bool syncers;             /* see syncers.h */
    bool snapshots;
    bool everything; /* see setup_choose_everything() */
};

struct recording {
    struct history *history;
    struct device *recorder;
};

static void acknowledge(void *arg, size_t step)
{
    const struct recording *notes = arg;
    history_acknowledge(notes->history, step, notes->recorder);
}

/* A commit that a thread writes now holds all of the last step, however late it gets durable. */
static void let_syncers_run(struct workload *work, struct history *history, struct random *random)
{
    size_t step = history->count - 1;
    if (!work->fs)
        return;
    for (uint64_t turns = random_below(random, 4); turns; turns--)
        syncers_turn((unsigned)random_below(random, SYNCERS), work->fs, random_below(random, 2),
                     step);
    history->moments[step].generation = work->fs->super.generation;
}

static void record(const struct setup *setup, struct circumstances run, struct device *recorder,
                   struct history *history)
{
    static struct device_ops ops;
    ops = recording = *recorder->ops;
    ops.write = watching_write;
    ops.flush = flawed_flush;
    recorder->ops = &ops;
    flaw = run.planted;
    struct recording notes = {history, recorder};
    struct random random = {setup->seed};
    struct workload work;
    workload_init(&work, setup, recorder);
    if (run.syncers) {
        syncers_start(recorder, acknowledge, &notes);
        work.before_closing = syncers_finish;
    }
    workload_open(&work);
    history_add(history, &work, recorder);
    while (work.fs) {
        (work.steps < STEPS ? workload_step : workload_close)(&work);
        /* A planted flaw is for the cuts to find, and an audit would give the syncers turns. */
        if (flaw == SOUND && !(run.syncers && syncers_are_busy()))
            workload_audit(&work);
        history_add(history, &work, recorder);
        if (run.syncers)
            let_syncers_run(&work, history, &random);
    }
    if (run.syncers)
        syncers_stop();
    workload_free(&work);
    flaw = SOUND;
}

static struct inquiry explore(const struct setup *setup, struct circumstances run)
{
    struct device *device = setup_format(setup);
    struct history history = {0};
    struct inquiry inquiry = {&history, setup, .cut_again_every = run.killed ? 1 : 16,
                              .cut_again_until = run.cut_again_until};
    nodes_share_sectors = false;
    workload_prepare(device);
    struct device *recorder = powercut_record(device);
    record(setup, run, recorder, &history);
    inquiry.noisy = run.noisy && !nodes_share_sectors;
    powercut_explore(recorder, (struct powercut_plan){setup->seed, CUTS_PER_FLUSH, run.killed},
                     history_judge, &inquiry);
    history_free(&history);
    device_close(recorder);
    device_close(device);
    return inquiry;
}

static struct setup choose(uint64_t seed)
{
    static const uint64_t longest_writes[] = {256 * KIB, 32 * KIB, 128 * KIB, MIB, 8 * KIB};
    return setup_choose(seed, longest_writes[seed % 5]);
}

static void survive(struct seeds seeds, struct circumstances run)
{
    uint64_t states = 0;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++) {
        struct setup setup = choose(seed);
        setup.resizing = run.resizing;
        setup.few_files = seed % 8 == 7;
        setup.snapshots = run.snapshots;
        if (run.everything)
            setup = setup_choose_everything(seed);
        struct inquiry inquiry = explore(&setup, run);
        states += inquiry.states;
        if (inquiry.failed) {
            setup_print(&setup);
            fail_msg("%s", inquiry.verdict.why);
        }
        if (seed % PROGRESS_SEEDS == PROGRESS_SEEDS - 1 && seed + 1 < seeds.end)
            print_message("%" PRIu64 " so far\n", states);
    }
    print_message("%" PRIu64 " crash states\n", states);
}

static void power_cuts_lose_nothing_acknowledged(void **state)
{
    (void)state;
    survive(setup_seeds(44, 2310), (struct circumstances){0});
}

static void nor_does_a_cut_after_a_kill_and_a_mount(void **state)
{
    (void)state;
    /* Some histories have ten times the usual flushes, and would take minutes. */
    uint64_t until = getenv("BUDDYFS_SOAK") || getenv("BUDDYFS_SEED") ? 0 : STATES_WITH_SECOND_CUTS;
    survive(setup_seeds(4, 105), (struct circumstances){.killed = true, .cut_again_until = until});
}

static void nor_does_a_cut_during_a_resize(void **state)
{
    (void)state;
    survive(setup_seeds(22, 693), (struct circumstances){.resizing = true});
}

static void nor_does_a_cut_while_several_threads_sync(void **state)
{
    (void)state;
    survive(setup_seeds(22, 924), (struct circumstances){.syncers = true});
}

static void noise_hurts_only_the_data_in_flight(void **state)
{
    (void)state;
    survive(setup_seeds(22, 924), (struct circumstances){.noisy = true});
    /* All that this one has left is the ends of its groups. */
    survive((struct seeds){303, 304}, (struct circumstances){.noisy = true});
}

static void snapshots_and_atomic_changes_are_whole_or_absent(void **state)
{
    (void)state;
    struct seeds seeds = setup_seeds(12, 924);
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++)
        survive((struct seeds){seed, seed + 1}, (struct circumstances){.snapshots = true,
                                                                       .resizing = seed % 2,
                                                                       .syncers = seed % 4 == 2,
                                                                       .noisy = seed % 6 == 4});
}

static void so_are_imports_beside_all_features(void **state)
{
    (void)state;
    survive(setup_seeds(4, 462), (struct circumstances){.everything = true});
}

static void expect_caught(enum flaw planted)
{
    bool caught = false;
    for (uint64_t seed = 0; !caught && seed < SEEDS_TO_CATCH_A_FLAW; seed++) {
        struct setup setup = choose(seed);
        setup.resizing = false;
        /* Or the journal's own flushes would give these away before a commit's do. */
        if (planted == NO_FLUSH_BEFORE_SUPER || planted == NO_FLUSH_AFTER_SUPER)
            setup.options.flags &= ~(uint64_t)BUDDYFS_OPEN_JOURNAL;
        struct inquiry inquiry = explore(&setup, (struct circumstances){planted});
        caught = inquiry.failed;
        if (caught)
            print_message("seed %" PRIu64 ", %s\n", seed, inquiry.verdict.why);
    }
    assert_true(caught);
}

static void a_left_out_flush_is_caught(void **state)
{
    (void)state;
    expect_caught(NO_FLUSH_BEFORE_SUPER);
    expect_caught(NO_FLUSH_AFTER_SUPER);
    expect_caught(NO_FLUSH_AFTER_BLANKING);
    expect_caught(NO_FLUSH_AFTER_JOURNAL);
}

static void early_reuse_of_a_freed_block_is_caught(void **state)
{
    (void)state;
    expect_caught(EARLY_REUSE);
}

static void an_overwrite_without_a_mark_is_caught(void **state)
{
    (void)state;
    expect_caught(NO_MARK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(power_cuts_lose_nothing_acknowledged),
        cmocka_unit_test(nor_does_a_cut_after_a_kill_and_a_mount),
        cmocka_unit_test(nor_does_a_cut_during_a_resize),
        cmocka_unit_test(nor_does_a_cut_while_several_threads_sync),
        cmocka_unit_test(noise_hurts_only_the_data_in_flight),
        cmocka_unit_test(snapshots_and_atomic_changes_are_whole_or_absent),
        cmocka_unit_test(so_are_imports_beside_all_features),
        cmocka_unit_test(a_left_out_flush_is_caught),
        cmocka_unit_test(early_reuse_of_a_freed_block_is_caught),
        cmocka_unit_test(an_overwrite_without_a_mark_is_caught),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
