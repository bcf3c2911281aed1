/* Worked examples: the papers' own, wrong calls, counters, and the longest length. */
#include "fixture.h"

#include <sys/resource.h>

static void odd_lengths_start_as_several_roots(void **state)
{
    static const char *const cases[][2] = {
        {"binary", "16G 8G 1G"},
        {"fibonacci", "21G 3G 1G"},
        {"sizes=1,2,4,6", "6G 6G 6G 6G 1G"},
        {"sizes=4,8,16", "16G 8G"},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        struct buddy *buddy = fixture_create(cases[i][0], "delay2", 25);

        fixture_expect_blocks(buddy, cases[i][1]);
        buddy_destroy(buddy);
    }
}

static void a_split_goes_on_with_the_smaller_half(void **state)
{
    struct buddy *buddy = fixture_create("fibonacci", "eager", 21);

    (void)state;
    assert_int_equal(fixture_alloc(buddy, 3), 18);
    fixture_expect_blocks(buddy, "13G 5G 3H");
    assert_int_equal(buddy_counters(buddy).searches, 4);
    assert_int_equal(buddy_counters(buddy).splits, 2);
    assert_int_equal(buddy_largest_free(buddy), 5);
    assert_int_equal(buddy_free(buddy, 18, 3), 0);
    assert_int_equal(buddy_counters(buddy).merges, 2);
    assert_int_equal(buddy_counters(buddy).worst_call, 3);
    buddy_destroy(buddy);
}

/* Peterson and Norman: 136 words give nine control blocks, or a card buffer, or a line buffer. */
static void pointer_buddy_serves_12_80_and_132(void **state)
{
    struct buddy *buddy = fixture_create(POINTER_BUDDY, "eager", 136);
    struct buddy_block block;
    uint64_t control[9];

    (void)state;
    for (size_t i = 0; i < COUNT(control); i++)
        control[i] = fixture_alloc(buddy, 12 + 2);
    fixture_expect_blocks(buddy, "14H 14H 14H 14H 14H 14H 14H 14H 14H");
    assert_int_equal(buddy_alloc(buddy, 12 + 2, &block), -ENOSPC);
    assert_int_equal(buddy_largest_free(buddy), -ENOSPC);

    for (size_t i = 1; i < COUNT(control); i++)
        assert_int_equal(buddy_free(buddy, control[i], 14), 0);
    assert_int_equal(fixture_alloc(buddy, 80 + 2), 2);
    fixture_expect_blocks(buddy, "90H 14H 14G 14G");

    assert_int_equal(buddy_free(buddy, 2, 80 + 2), 0);
    assert_int_equal(buddy_free(buddy, control[0], 14), 0);
    assert_int_equal(fixture_alloc(buddy, 132 + 2), 0);
    fixture_expect_blocks(buddy, "136H");
    buddy_destroy(buddy);
}

static void the_variant_merges_two_spares_that_weighted_cannot(void **state)
{
    struct buddy *weighted = fixture_create("weighted", "eager", 16);
    struct buddy *variant = fixture_create("variant", "eager", 16);
    struct buddy_block block;

    (void)state;
    fixture_alloc(weighted, 8);
    fixture_expect_blocks(weighted, "8H 4G 4G");
    assert_int_equal(buddy_alloc(weighted, 8, &block), -ENOSPC);

    fixture_alloc(variant, 8);
    fixture_expect_blocks(variant, "8H 8G");
    assert_int_equal(fixture_alloc(variant, 6), 8);
    assert_int_equal(buddy_free(variant, 0, 8), 0);
    assert_int_equal(buddy_free(variant, 8, 6), 0);
    fixture_expect_blocks(variant, "16G");
    buddy_destroy(weighted);
    buddy_destroy(variant);
}

/* Fills eight units one by one, then frees the even ones and unit 1, checking after each. */
static void expect_frees(const char *policy, const char *const rows[5])
{
    static const uint64_t order[] = {0, 2, 4, 6, 1};
    struct buddy *buddy = fixture_create("binary", policy, 8);

    for (uint64_t i = 0; i < 8; i++)
        assert_int_equal(fixture_alloc(buddy, 1), i);
    for (size_t i = 0; i < COUNT(order); i++) {
        assert_int_equal(buddy_free(buddy, order[i], 1), 0);
        fixture_expect_blocks(buddy, rows[i]);
    }
    buddy_destroy(buddy);
}

/* The slack goes 8, 6, 4, 2, 0, and then a free takes the head of the list with it. */
static void delay2_stays_local_while_there_is_slack(void **state)
{
    (void)state;
    expect_frees("delay2", (const char *const[]){
                               "1L 1H 1H 1H 1H 1H 1H 1H",
                               "1L 1H 1L 1H 1H 1H 1H 1H",
                               "1L 1H 1L 1H 1L 1H 1H 1H",
                               "1L 1H 1L 1H 1L 1H 1L 1H",
                               "1L 1G 1L 1H 1L 1H 1G 1H",
                           });
}

/* Lazy up to two free in eight, reclaiming up to three, and accelerated beyond. */
static void the_watermark_has_three_modes(void **state)
{
    (void)state;
    expect_frees("watermark=0.25,0.375", (const char *const[]){
                                             "1L 1H 1H 1H 1H 1H 1H 1H",
                                             "1L 1H 1L 1H 1H 1H 1H 1H",
                                             "1L 1H 1L 1H 1G 1H 1H 1H",
                                             "1L 1H 1G 1H 1G 1H 1G 1H",
                                             "2L 1G 1H 1G 1H 1G 1H",
                                         });
}

static void local_blocks_are_coalesced_before_a_refusal(void **state)
{
    struct buddy *buddy = fixture_create("binary", "delay2", 4);

    (void)state;
    assert_int_equal(buddy_claim(buddy, 0, 1), 0);
    for (uint64_t address = 1; address < 4; address++)
        assert_int_equal(buddy_claim(buddy, address, 1), 0);
    assert_int_equal(buddy_release(buddy, 0, 2), 0);
    fixture_expect_blocks(buddy, "1L 1L 1H 1H");
    assert_int_equal(fixture_alloc(buddy, 2), 0);
    buddy_destroy(buddy);
}

static void a_claim_joins_the_blocks_that_it_takes(void **state)
{
    struct buddy *buddy = fixture_create("binary", "delay2", 16);

    (void)state;
    for (uint64_t address = 0; address < 16; address++)
        assert_int_equal(buddy_claim(buddy, address, 1), 0);
    assert_int_equal(buddy_release(buddy, 1, 7), 0);
    fixture_expect_blocks(buddy, "1H 1L 1L 1L 1L 1L 1L 1L 1H 1H 1H 1H 1H 1H 1H 1H");
    assert_int_equal(buddy_claim(buddy, 1, 7), 0);
    fixture_expect_blocks(buddy, "1H 1H 2H 4H 1H 1H 1H 1H 1H 1H 1H 1H");
    buddy_destroy(buddy);
}

static void wrong_calls_are_reported_and_change_nothing(void **state)
{
    struct buddy *buddy = fixture_create("binary", "delay2", 16);
    struct buddy_block block;

    (void)state;
    assert_int_equal(fixture_alloc(buddy, 3), 0);
    assert_int_equal(buddy_free(buddy, 0, 2), -EINVAL);
    assert_int_equal(buddy_free(buddy, 0, 8), -EINVAL);
    assert_int_equal(buddy_free(buddy, 2, 2), -EINVAL);
    assert_int_equal(buddy_free(buddy, 0, 0), -EINVAL);
    assert_int_equal(buddy_free(buddy, 16, 1), -EINVAL);
    assert_int_equal(buddy_free(buddy, 0, UINT64_MAX), -EINVAL);
    assert_int_equal(buddy_free(buddy, 4, 4), -EALREADY);
    assert_int_equal(buddy_free(buddy, 12, 4), -EALREADY);
    assert_int_equal(buddy_alloc(buddy, 0, &block), -EINVAL);
    assert_int_equal(buddy_alloc(buddy, UINT64_MAX, &block), -ENOSPC);
    assert_int_equal(buddy_claim(buddy, 3, 2), -EBUSY);
    assert_int_equal(buddy_claim(buddy, 4, 0), -EINVAL);
    assert_int_equal(buddy_claim(buddy, 8, 9), -EINVAL);
    assert_int_equal(buddy_claim(buddy, 8, UINT64_MAX), -EINVAL);
    assert_int_equal(buddy_release(buddy, 3, 2), -EALREADY);
    assert_int_equal(buddy_release(buddy, UINT64_MAX, 2), -EINVAL);
    assert_int_equal(buddy_next_free(buddy, UINT64_MAX), 16);
    assert_int_equal(buddy_list_peek(buddy, BUDDY_MAX_CLASSES, &block.address, 1), 0);
    assert_int_equal(buddy_class_stats(buddy, BUDDY_MAX_CLASSES).busy, 0);
    fixture_expect_blocks(buddy, "4H 4L 8L");

    assert_int_equal(buddy_free(buddy, 0, 3), 0);
    assert_int_equal(buddy_free(buddy, 0, 3), -EALREADY);
    fixture_expect_blocks(buddy, "16G");
    buddy_destroy(buddy);
}

static void ranges_that_blocks_cannot_tile_are_refused(void **state)
{
    struct buddy *coarse = fixture_create("sizes=4,8,16", "eager", 18);
    struct buddy *gapped = fixture_create(POINTER_BUDDY, "eager", 136);

    (void)state;
    assert_int_equal(buddy_claim(coarse, 2, 4), -EINVAL);
    assert_int_equal(buddy_claim(coarse, 12, 6), -EINVAL);
    assert_int_equal(buddy_claim(coarse, 4, 8), 0);
    assert_int_equal(buddy_release(coarse, 4, 5), -EINVAL);
    fixture_expect_blocks(coarse, "4G 4H 4H 4G");

    assert_int_equal(buddy_claim(gapped, 34, 30), -EINVAL); /* spans a header */
    assert_int_equal(buddy_claim(gapped, 34, 14 + 44), 0);
    fixture_expect_blocks(gapped, "14G 14G 14H 44H 44G");
    assert_int_equal(buddy_release(gapped, 50, 3 * 14), -EINVAL); /* would take a held header */
    buddy_destroy(coarse);
    buddy_destroy(gapped);
}

static int stop_at_free(void *visits, const struct buddy_block *block)
{
    ++*(int *)visits;
    return block->state == BUDDY_HELD ? 0 : 7;
}

static void a_walk_can_be_stopped(void **state)
{
    struct buddy *buddy = fixture_create("binary", "eager", 16);
    int visits = 0;

    (void)state;
    fixture_alloc(buddy, 1);
    assert_int_equal(buddy_walk(buddy, stop_at_free, &visits), 7);
    assert_int_equal(visits, 2);
    buddy_destroy(buddy);
}

/* The probes to find one buddy among 512 free blocks of its class, of which it is the newest. */
static uint64_t probes_for_one_merge(enum buddy_index index)
{
    struct buddy_config config = fixture_config("binary", "eager", 1024);
    struct buddy *buddy;

    config.index = index;
    assert_int_equal(buddy_create(&config, &buddy), 0);
    assert_int_equal(buddy_claim(buddy, 0, 1024), 0);
    for (uint64_t address = 0; address < 1024; address += 2)
        assert_int_equal(buddy_release(buddy, address, 1), 0);

    uint64_t before = buddy_counters(buddy).probes;
    assert_int_equal(buddy_free(buddy, 1023, 1), 0);
    assert_int_equal(buddy_counters(buddy).merges, 1);
    assert_int_equal(buddy_counters(buddy).upkeep > 0, index == BUDDY_INDEX_TREE);

    uint64_t probes = buddy_counters(buddy).probes - before;
    buddy_destroy(buddy);
    return probes;
}

static void each_index_has_its_own_cost(void **state)
{
    (void)state;
    assert_int_equal(probes_for_one_merge(BUDDY_INDEX_BITMAP), 2);
    assert_in_range(probes_for_one_merge(BUDDY_INDEX_TREE), 3, 2 * 11);
    assert_int_equal(probes_for_one_merge(BUDDY_INDEX_LIST), 512);
}

static long peak_kib(void)
{
    struct rusage usage;

    assert_int_equal(getrusage(RUSAGE_SELF, &usage), 0);
    return usage.ru_maxrss;
}

static void use_the_far_end(struct buddy *buddy)
{
    const uint64_t last = BUDDY_MAX_LENGTH - 1, middle = 3000000001;

    assert_int_equal(buddy_claim(buddy, last, 1), 0);
    assert_int_equal(buddy_claim(buddy, 5, middle - 5), 0);
    assert_int_equal(buddy_next_free(buddy, 5), middle);
    assert_int_equal(buddy_run_end(buddy, middle), last);
    assert_int_equal(buddy_run_start(buddy, last), middle);
    assert_int_equal(buddy_free(buddy, last, 1), 0);
    assert_int_equal(buddy_release(buddy, 5, middle - 5), 0);
    assert_int_equal(buddy_free_units(buddy), BUDDY_MAX_LENGTH);
}

static void the_longest_length_touches_little_memory(void **state)
{
    static const char *const schemes[] = {"binary", "fibonacci", "variant"};
    long before = peak_kib();

    (void)state;
    for (size_t i = 0; i < COUNT(schemes); i++) {
        struct buddy_config config = fixture_config(schemes[i], "delay2", BUDDY_MAX_LENGTH);
        struct buddy *buddy;
        int error = buddy_create(&config, &buddy);

        if (error == -ENOMEM)
            skip(); /* the system will not lend that much address space */
        assert_int_equal(error, 0);
        assert_in_range(buddy_footprint(&config) / BUDDY_MAX_LENGTH, 10, 10);
        use_the_far_end(buddy);
        buddy_destroy(buddy);
    }
    /* An emulator needs memory of its own for each page that is mapped. */
    if (!getenv("BUDDYFS_EMULATOR"))
        assert_in_range(peak_kib() - before, 0, 16 * 1024);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(odd_lengths_start_as_several_roots),
        cmocka_unit_test(a_split_goes_on_with_the_smaller_half),
        cmocka_unit_test(pointer_buddy_serves_12_80_and_132),
        cmocka_unit_test(the_variant_merges_two_spares_that_weighted_cannot),
        cmocka_unit_test(delay2_stays_local_while_there_is_slack),
        cmocka_unit_test(the_watermark_has_three_modes),
        cmocka_unit_test(local_blocks_are_coalesced_before_a_refusal),
        cmocka_unit_test(a_claim_joins_the_blocks_that_it_takes),
        cmocka_unit_test(wrong_calls_are_reported_and_change_nothing),
        cmocka_unit_test(ranges_that_blocks_cannot_tile_are_refused),
        cmocka_unit_test(a_walk_can_be_stopped),
        cmocka_unit_test(each_index_has_its_own_cost),
        cmocka_unit_test(the_longest_length_touches_little_memory),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
