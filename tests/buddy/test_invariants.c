/*
 * Barkley and Lee's invariants after every step of seeded runs, for every scheme, policy and index,
 * against a model that knows only which units are held. BUDDYFS_SOAK=1 makes the runs longer.
 */
#include "fixture.h"

#include "base/random.h"

#include <inttypes.h>

#define MOST_UNITS 1100

/* The blocks, as a walk finds them. */
struct view {
    size_t count;
    struct buddy_block block[MOST_UNITS];
};

struct run {
    struct buddy_config config;
    struct buddy *buddy;
    struct random random;
    struct view view;
    bool held[MOST_UNITS]; /* the model */
    bool free[MOST_UNITS]; /* from the view; a unit between blocks is neither */
    bool dense;            /* no unit can lie between blocks */
    uint64_t history;      /* a hash of every view so far */
    uint64_t worst_call;
};

static uint64_t pick(struct run *run, uint64_t bound)
{
    return random_next(&run->random) % bound;
}

/* Mostly small, and now and then as large as the whole. */
static uint64_t pick_size(struct run *run)
{
    return 1 + pick(run, 1 + (run->config.length >> pick(run, 10)));
}

static bool all(const bool *flags, uint64_t address, uint64_t units, bool value)
{
    return !memchr(flags + address, !value, units);
}

/* Checks */

static int add_to_view(void *arg, const struct buddy_block *block)
{
    struct view *view = arg;

    view->block[view->count++] = *block;
    return 0;
}

static void check_against_model(struct run *run)
{
    uint64_t end = 0, free_units = 0;

    memset(run->free, false, sizeof(run->free));
    for (size_t i = 0; i < run->view.count; i++) {
        const struct buddy_block *block = &run->view.block[i];
        bool held = block->state == BUDDY_HELD;

        assert_in_range(block->address, end, run->dense ? end : run->config.length);
        assert_true(all(run->held, end, block->address - end, false));
        end = block->address + block->size;
        assert_true(end <= run->config.length && all(run->held, block->address, block->size, held));
        memset(run->free + block->address, !held, block->size);
        free_units += held ? 0 : block->size;
        run->history = run->history * 1000003 + 4 * end + block->state;
    }
    assert_true(all(run->held, end, run->config.length - end, false));
    assert_true(!run->dense || end == run->config.length);
    assert_int_equal(buddy_free_units(run->buddy), free_units);
}

static void check_classes(const struct run *run)
{
    uint64_t count[BUDDY_MAX_CLASSES][3] = {0}, free_classes = 0;
    int largest = -ENOSPC;

    for (size_t i = 0; i < run->view.count; i++)
        count[run->view.block[i].size_class][run->view.block[i].state]++;
    for (unsigned i = 0; i < BUDDY_MAX_CLASSES; i++) {
        struct buddy_class_stats stats = buddy_class_stats(run->buddy, i);

        assert_true(stats.locally_free == count[i][BUDDY_LOCALLY_FREE] &&
                    stats.globally_free == count[i][BUDDY_GLOBALLY_FREE] &&
                    stats.busy >= count[i][BUDDY_HELD]);
        assert_true(stats.busy >= stats.locally_free); /* the slack is never negative */
        if (stats.locally_free || stats.globally_free) {
            free_classes |= UINT64_C(1) << i;
            largest = (int)i;
        }
    }
    assert_int_equal(buddy_free_classes(run->buddy), free_classes);
    assert_int_equal(buddy_largest_free(run->buddy), largest);
}

static void check_searches(struct run *run)
{
    uint64_t length = run->config.length, from = pick(run, length + 1);
    uint64_t next = from, end = from, start = from;

    while (next < length && !run->free[next])
        next++;
    while (end < length && run->free[end])
        end++;
    while (start > 0 && run->free[start - 1])
        start--;
    assert_int_equal(buddy_next_free(run->buddy, from), next);
    assert_int_equal(buddy_run_end(run->buddy, from), end);
    assert_int_equal(buddy_run_start(run->buddy, from), start);
}

static void check_all(struct run *run)
{
    struct buddy_counters counters = buddy_counters(run->buddy);

    run->view.count = 0;
    buddy_walk(run->buddy, add_to_view, &run->view);
    check_against_model(run);
    check_classes(run);
    check_searches(run);
    assert_int_equal(buddy_check(run->buddy), BUDDY_SOUND);
    assert_in_range(counters.worst_release, 0,
                    run->config.policy.coalescing == BUDDY_EAGER ? 1 : 2);
    if (counters.worst_call > run->worst_call)
        run->worst_call = counters.worst_call;
}

/* Steps */

static void step_alloc(struct run *run)
{
    uint64_t units = pick_size(run);
    int size_class = buddy_scheme_class(&run->config.scheme, units);
    struct buddy_block block;
    int error = buddy_alloc(run->buddy, units, &block);

    if (error) {
        assert_int_equal(error, -ENOSPC);
        buddy_coalesce(run->buddy);
        assert_true(size_class < 0 || buddy_largest_free(run->buddy) < size_class);
        return;
    }
    assert_int_equal(block.size_class, size_class);
    assert_int_equal(block.size, run->config.scheme.size[size_class]);
    assert_true(all(run->held, block.address, block.size, false));
    memset(run->held + block.address, true, block.size);
}

static void free_block(struct run *run, struct buddy_block block)
{
    if (block.state == BUDDY_HELD) {
        assert_int_equal(buddy_free(run->buddy, block.address, block.size + 1), -EINVAL);
        assert_int_equal(buddy_free(run->buddy, block.address, block.size), 0);
        memset(run->held + block.address, false, block.size);
    }
    assert_int_equal(buddy_free(run->buddy, block.address, block.size), -EALREADY);
}

/* Claims or releases a range, whichever its first unit calls for. Some ranges run on too far. */
static void step_range(struct run *run)
{
    uint64_t grain = run->config.scheme.size[0], length = run->config.length;
    uint64_t start = pick(run, length), units = 1, most = pick_size(run);

    if (!run->dense) {
        start = run->view.block[pick(run, run->view.count)].address;
        start += run->config.scheme.overhead * pick(run, 2);
        most = (most + grain - 1) / grain * grain;
    }

    bool held = run->held[start], reckless = pick(run, 8) == 0;
    while (units < most && start + units < length && (reckless || run->held[start + units] == held))
        units++;

    int error = (held ? buddy_release : buddy_claim)(run->buddy, start, units);
    if (error == -EINVAL && !run->dense)
        return;
    if (all(run->held, start, units, held)) {
        assert_int_equal(error, 0);
        memset(run->held + start, !held, units);
    } else {
        assert_int_equal(error, held ? -EALREADY : -EBUSY);
    }
}

/* Carries on with a saved and loaded copy, whose lists must be in the same order. */
static void step_reload(struct run *run)
{
    uint8_t saved[4 * MOST_UNITS];
    uint64_t before[MOST_UNITS], after[MOST_UNITS];
    struct buddy *copy;
    size_t used;

    assert_int_equal(buddy_save(run->buddy, saved, sizeof(saved), &used), 0);
    assert_int_equal(buddy_load(&run->config, saved, used, &copy, NULL), 0);
    for (unsigned i = 0; i < BUDDY_MAX_CLASSES; i++) {
        size_t count = buddy_list_peek(run->buddy, i, before, MOST_UNITS);

        assert_int_equal(buddy_list_peek(copy, i, after, MOST_UNITS), count);
        assert_memory_equal(before, after, count * sizeof(before[0]));
    }
    buddy_destroy(run->buddy);
    run->buddy = copy;
}

/* `filling` is how many of 100 steps allocate. */
static void step(struct run *run, unsigned filling)
{
    uint64_t choice = pick(run, 100);

    if (choice < filling)
        step_alloc(run);
    else if (choice < 70)
        free_block(run, run->view.block[pick(run, run->view.count)]);
    else if (choice < 98)
        step_range(run);
    else
        step_reload(run);
    check_all(run);
}

static void return_everything(struct run *run)
{
    while (!all(run->held, 0, run->config.length, false)) {
        size_t i = pick(run, run->view.count);

        while (run->view.block[i].state != BUDDY_HELD)
            i = (i + 1) % run->view.count;
        free_block(run, run->view.block[i]);
        check_all(run);
    }
}

static void play(struct run *run, unsigned steps)
{
    assert_int_equal(buddy_create(&run->config, &run->buddy), 0);
    check_all(run);

    struct view initial = run->view;
    for (unsigned i = 0; i < steps; i++)
        step(run, i / 100 % 2 ? 10 : 55);
    return_everything(run);

    assert_int_equal(run->view.count, initial.count);
    for (size_t i = 0; i < initial.count; i++) {
        assert_int_equal(run->view.block[i].address, initial.block[i].address);
        assert_int_equal(run->view.block[i].size, initial.block[i].size);
        assert_int_equal(run->view.block[i].state, BUDDY_GLOBALLY_FREE);
    }
    buddy_destroy(run->buddy);
}

/* Plays one seed with each index, which must not change the outcome. Returns the worst call. */
static uint64_t play_each_index(const char *scheme, const char *policy, uint64_t length)
{
    struct run run;
    uint64_t history = 0;

    for (unsigned index = BUDDY_INDEX_BITMAP; index <= BUDDY_INDEX_LIST; index++) {
        run = (struct run){fixture_config(scheme, policy, length), .random = {length}};
        run.config.index = (enum buddy_index)index;
        run.dense = run.config.scheme.size[0] == 1;
        if (length < run.config.scheme.size[0])
            return 0;
        play(&run, getenv("BUDDYFS_SOAK") ? 30000 : 500);
        if (index != BUDDY_INDEX_BITMAP)
            assert_int_equal(run.history, history);
        history = run.history;
    }
    return run.worst_call;
}

static void invariants_hold(void **state)
{
    static const uint64_t lengths[] = {1, 7, 192, 333, 1024, 1099};
    const char *policy = *state;

    for (const char *const *scheme = fixture_schemes; *scheme; scheme++) {
        uint64_t worst_call = 0;

        for (size_t i = 0; i < COUNT(lengths); i++) {
            uint64_t worst = play_each_index(*scheme, policy, lengths[i]);

            worst_call = worst > worst_call ? worst : worst_call;
        }
        assert_true(worst_call > 0);
        print_message("%s: at most %" PRIu64 " delays in one call\n", *scheme, worst_call);
    }
}

int main(void)
{
    char policies[][24] = {"eager", "watermark", "watermark=0.2,0.4", "delay2"};
    struct CMUnitTest tests[COUNT(policies)];

    for (size_t i = 0; i < COUNT(policies); i++)
        tests[i] = (struct CMUnitTest){policies[i], invariants_hold, .initial_state = policies[i]};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
