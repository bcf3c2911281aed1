/* The figures of surveys that are small enough to work out on paper. */
#include "lab/figures.h"

#include <math.h>

#include "../support/unit.h"

#define EXACT 1e-9
#define BLOCK ((uint64_t)4096)

static struct survey empty_survey(uint64_t blocks)
{
    struct survey survey = {.volume = {.block_size = BLOCK, .blocks = blocks},
                            .knows_free_space = true};
    assert_int_equal(survey_enter(&survey, ""), 0);
    return survey;
}

static void add_file(struct survey *survey, const char *name, uint64_t size)
{
    assert_int_equal(survey_add_file(survey, name, size), 0);
}

static void add_blocks(struct survey *survey, uint64_t logical, uint64_t physical, uint64_t count)
{
    struct buddyfs_extent extent = {logical * BLOCK, count * BLOCK, physical * BLOCK,
                                    count * BLOCK};
    assert_int_equal(survey_add_extent(survey, &extent), 0);
}

static void add_span(struct survey *survey, uint64_t end, enum span_kind kind, unsigned size_class)
{
    assert_int_equal(layout_extend(&survey->layout, end, kind, size_class), 0);
}

static struct figures finish(struct survey *survey)
{
    struct figures figures;
    assert_int_equal(figures_compute(survey, &figures), 0);
    survey_free(survey);
    return figures;
}

static void test_extents_and_layout(void **state)
{
    (void)state;
    struct survey survey = empty_survey(100);
    add_file(&survey, "joined", 4 * BLOCK);
    add_blocks(&survey, 0, 10, 2);
    add_blocks(&survey, 2, 12, 2);
    add_file(&survey, "inline", 100);
    struct buddyfs_extent in_tree = {.length = 100, .flags = BUDDYFS_EXTENT_INLINE};
    assert_int_equal(survey_add_extent(&survey, &in_tree), 0);
    add_file(&survey, "sparse", 10 * BLOCK);
    add_blocks(&survey, 0, 14, 1);
    add_blocks(&survey, 9, 15, 1);
    add_file(&survey, "scattered", 3 * BLOCK);
    add_blocks(&survey, 0, 50, 1);
    add_blocks(&survey, 1, 49, 1);
    add_blocks(&survey, 2, 60, 1);
    add_file(&survey, "rounded up", BLOCK + 1024);
    add_blocks(&survey, 0, 61, 4);
    assert_int_equal(survey.files.items[0].extents, 1);
    assert_int_equal(survey.files.items[2].extents, 2);

    struct figures figures = finish(&survey);
    assert_int_equal(figures.files, 5);
    assert_int_equal(figures.inline_files, 1);
    assert_near(figures.extents_per_file, 7.0 / 5, EXACT);
    assert_near(figures.contiguous_share, 4.0 / 5, EXACT);
    assert_int_equal(figures.median, 1);
    assert_int_equal(figures.p90, 3);
    assert_int_equal(figures.worst_count, 1);
    assert_int_equal(figures.worst[0], 3);
    assert_near(figures.layout_score, 7.0 / 10, EXACT); /* 11 blocks are read, with three jumps */
    assert_near(figures.internal, 2.75 / 13, EXACT);
}

static void test_worst_files_are_ranked(void **state)
{
    (void)state;
    struct survey survey = empty_survey(10000);
    for (uint64_t i = 0; i < 100; i++) {
        uint64_t runs = 1 + i * 37 % 100;
        add_file(&survey, "file", runs * BLOCK);
        for (uint64_t j = 0; j < runs; j++)
            add_blocks(&survey, j, 2 * j, 1);
    }
    struct figures figures = finish(&survey);
    assert_int_equal(figures.worst_count, FIGURES_WORST);
    for (size_t i = 0; i < FIGURES_WORST; i++)
        assert_int_equal(1 + figures.worst[i] * 37 % 100, 100 - i);
    assert_int_equal(figures.median, 50);
    assert_int_equal(figures.p99, 99);
    assert_int_equal(figures.worst_file, 100);
    assert_int_equal(figures.extent_counts.count[2], 2); /* 3 and 4 */
}

/* Free: 2 to 3 and 4 to 5, which are no buddies, 7, and 16 to 31. One file of 4 blocks. */
static struct survey survey_with_holes(enum buddyfs_fit fit)
{
    struct survey survey = empty_survey(32);
    assert_int_equal(buddy_scheme_parse(&survey.volume.scheme, "binary", NULL, 0), 0);
    survey.volume.fit = fit;
    add_span(&survey, 2, SPAN_RESERVED, 1);
    add_span(&survey, 4, SPAN_LOCALLY_FREE, 1);
    add_span(&survey, 6, SPAN_GLOBALLY_FREE, 1);
    add_span(&survey, 7, SPAN_METADATA, 0);
    add_span(&survey, 8, SPAN_GLOBALLY_FREE, 0);
    add_span(&survey, 16, SPAN_OWNED, 3);
    add_span(&survey, 32, SPAN_GLOBALLY_FREE, 4);
    add_file(&survey, "file", 3 * BLOCK);
    add_blocks(&survey, 0, 8, 4);
    return survey;
}

static void test_free_space(void **state)
{
    (void)state;
    struct survey survey = survey_with_holes(BUDDYFS_FIT_EXACT);
    struct figures figures = finish(&survey);
    assert_int_equal(figures.free_blocks, 21);
    assert_int_equal(figures.free_runs, 3);
    assert_int_equal(figures.largest_free_run, 16);
    assert_int_equal(figures.free_by_class[1].locally_free, 1);
    assert_int_equal(figures.free_by_class[1].globally_free, 1);
    /* Five more such files fit, as they would in one run. */
    assert_near(figures.external, 0, EXACT);
}

static void test_external_counts_buddy_blocks_when_rounding(void **state)
{
    (void)state;
    struct survey survey = survey_with_holes(BUDDYFS_FIT_ROUND);
    struct figures figures = finish(&survey);
    assert_near(figures.internal, 0.25, EXACT);
    assert_near(figures.external, 4.0 / 32, EXACT);
    assert_near(figures.total, 0.25 + 0.125 - 0.25 * 0.125, EXACT);
}

static void test_external_weighs_sizes_by_their_blocks(void **state)
{
    (void)state;
    struct survey survey = survey_with_holes(BUDDYFS_FIT_EXACT);
    add_file(&survey, "large", 20 * BLOCK);
    add_blocks(&survey, 0, 8, 20);
    add_file(&survey, "middle", 8 * BLOCK);
    add_blocks(&survey, 0, 8, 8);
    /* Only a request for 20 blocks is refused although that many are free. */
    assert_near(finish(&survey).external, 20.0 / 32 * 20 / 32, EXACT);
}

static void test_no_files(void **state)
{
    (void)state;
    struct survey survey = empty_survey(8);
    add_span(&survey, 8, SPAN_GLOBALLY_FREE, 3);
    struct figures figures = finish(&survey);
    assert_true(isnan(figures.extents_per_file));
    assert_true(isnan(figures.layout_score));
    assert_near(figures.total, 0, EXACT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_extents_and_layout),
        cmocka_unit_test(test_worst_files_are_ranked),
        cmocka_unit_test(test_free_space),
        cmocka_unit_test(test_external_counts_buddy_blocks_when_rounding),
        cmocka_unit_test(test_external_weighs_sizes_by_their_blocks),
        cmocka_unit_test(test_no_files),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
