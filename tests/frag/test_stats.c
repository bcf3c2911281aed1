/* The figures of scans that are small enough to work out on paper. */
#include "frag/stats.h"

#include <math.h>

#include "../support/unit.h"

#define EXACT 1e-9
#define BLOCK ((uint64_t)4096)

static struct scan empty_scan(uint64_t blocks)
{
    struct scan scan = {.volume = {.block_size = BLOCK, .blocks = blocks},
                        .knows_free_space = true};
    assert_int_equal(scan_enter(&scan, ""), 0);
    return scan;
}

static void add_file(struct scan *scan, const char *name, uint64_t size)
{
    assert_int_equal(scan_add_file(scan, name, size), 0);
}

static void add_flagged(struct scan *scan, uint64_t logical, uint64_t physical, uint64_t count,
                        unsigned flags)
{
    struct buddyfs_extent extent = {logical * BLOCK, count * BLOCK, physical * BLOCK, count * BLOCK,
                                    flags};
    assert_int_equal(scan_add_extent(scan, &extent), 0);
}

static void add_blocks(struct scan *scan, uint64_t logical, uint64_t physical, uint64_t count)
{
    add_flagged(scan, logical, physical, count, 0);
}

static void add_span(struct scan *scan, uint64_t end, enum span_kind kind, unsigned size_class)
{
    assert_int_equal(layout_extend(&scan->layout, end, kind, size_class), 0);
}

static struct frag_stats finish(struct scan *scan)
{
    struct frag_stats stats;
    assert_int_equal(frag_stats_compute(scan, &stats), 0);
    scan_free(scan);
    return stats;
}

static void test_extents_and_layout(void **state)
{
    (void)state;
    struct scan scan = empty_scan(100);
    add_file(&scan, "joined", 4 * BLOCK);
    add_blocks(&scan, 0, 10, 2);
    add_blocks(&scan, 2, 12, 2);
    add_file(&scan, "inline", 100);
    struct buddyfs_extent in_tree = {.length = 100, .flags = BUDDYFS_EXTENT_INLINE};
    assert_int_equal(scan_add_extent(&scan, &in_tree), 0);
    add_file(&scan, "sparse", 10 * BLOCK);
    add_blocks(&scan, 0, 14, 1);
    add_blocks(&scan, 9, 15, 1);
    add_file(&scan, "scattered", 3 * BLOCK);
    add_blocks(&scan, 0, 50, 1);
    add_blocks(&scan, 1, 49, 1);
    add_blocks(&scan, 2, 60, 1);
    add_file(&scan, "rounded up", BLOCK + 1024);
    add_blocks(&scan, 0, 61, 4);
    assert_int_equal(scan.files.items[0].extents, 1);
    assert_int_equal(scan.files.items[2].extents, 2);

    struct frag_stats stats = finish(&scan);
    assert_int_equal(stats.files, 5);
    assert_int_equal(stats.inline_files, 1);
    assert_near(stats.extents_per_file, 7.0 / 5, EXACT);
    assert_near(stats.contiguous_share, 4.0 / 5, EXACT);
    assert_int_equal(stats.median, 1);
    assert_int_equal(stats.p90, 3);
    assert_int_equal(stats.worst_count, 1);
    assert_int_equal(stats.worst[0], 3);
    assert_int_equal(stats.reading.jumps, 3);
    assert_near(stats.reading.layout_score, 7.0 / 10, EXACT); /* 11 blocks are read */
    assert_near(stats.internal, 2.75 / 13, EXACT);
}

static void test_shared_blocks_are_read_for_each_file(void **state)
{
    (void)state;
    struct scan scan = empty_scan(100);
    add_file(&scan, "original", 5 * BLOCK);
    add_flagged(&scan, 0, 10, 5, BUDDYFS_EXTENT_SHARED);
    add_file(&scan, "changed copy", 5 * BLOCK);
    add_flagged(&scan, 0, 10, 2, BUDDYFS_EXTENT_SHARED);
    add_blocks(&scan, 2, 15, 1);
    add_flagged(&scan, 3, 13, 2, BUDDYFS_EXTENT_SHARED);
    struct frag_stats stats = finish(&scan);
    assert_int_equal(stats.reading.jumps, 3);
    assert_near(stats.reading.layout_score, 6.0 / 9, EXACT);
    assert_int_equal(stats.saved_bytes, 4 * BLOCK);
}

static void test_unwritten_blocks_and_dropped_files_are_not_read(void **state)
{
    (void)state;
    struct scan scan = empty_scan(2000);
    add_file(&scan, "preallocated", 1002 * BLOCK);
    add_blocks(&scan, 0, 10, 1);
    add_flagged(&scan, 1, 11, 1000, BUDDYFS_EXTENT_UNWRITTEN);
    add_blocks(&scan, 1001, 1011, 1);
    add_file(&scan, "damaged", 9 * BLOCK);
    add_blocks(&scan, 0, 1012, 9);
    scan_drop_file(&scan);
    struct frag_stats stats = finish(&scan);
    assert_near(stats.extents_per_file, 1, EXACT);
    assert_near(stats.reading.layout_score, 0, EXACT);
}

static void test_far_jumps(void **state)
{
    (void)state;
    const uint64_t mib = MIB / BLOCK;
    struct scan scan = empty_scan(2000);
    add_span(&scan, 1, SPAN_OWNED, 0);
    add_span(&scan, 5, SPAN_METADATA, 0);
    add_span(&scan, 6, SPAN_OWNED, 0);
    add_span(&scan, 7 + mib, SPAN_METADATA, 0);
    add_span(&scan, 2000, SPAN_OWNED, 0);
    add_file(&scan, "file", 7 * BLOCK);
    add_blocks(&scan, 0, 0, 1);
    add_blocks(&scan, 1, 5, 1);            /* behind a node: no jump */
    add_blocks(&scan, 2, 7 + mib, 1);      /* behind too much metadata: far */
    add_blocks(&scan, 3, 8 + 2 * mib, 1);  /* exactly 1 MiB on */
    add_blocks(&scan, 4, 11 + 2 * mib, 1); /* two blocks on */
    add_blocks(&scan, 5, 10 + 2 * mib, 1); /* two blocks back */
    add_blocks(&scan, 6, 10 + mib, 1);     /* far back */
    struct reading reading = finish(&scan).reading;
    assert_int_equal(reading.jumps, 5);
    assert_int_equal(reading.far_jumps, 2);
    assert_int_equal(reading.cost, (7 + 2) * BLOCK + 4 * MIB);
}

static void test_worst_files_are_ranked(void **state)
{
    (void)state;
    struct scan scan = empty_scan(10000);
    for (uint64_t i = 0; i < 100; i++) {
        uint64_t runs = 1 + i * 37 % 100;
        add_file(&scan, "file", runs * BLOCK);
        for (uint64_t j = 0; j < runs; j++)
            add_blocks(&scan, j, 2 * j, 1);
    }
    struct frag_stats stats = finish(&scan);
    assert_int_equal(stats.worst_count, FRAG_STATS_WORST);
    for (size_t i = 0; i < FRAG_STATS_WORST; i++)
        assert_int_equal(1 + stats.worst[i] * 37 % 100, 100 - i);
    assert_int_equal(stats.median, 50);
    assert_int_equal(stats.p99, 99);
    assert_int_equal(stats.worst_file, 100);
    assert_int_equal(stats.extent_counts.count[2], 2); /* 3 and 4 */
}

/* Free: 2 to 3 and 4 to 5, which are no buddies, 7, and 16 to 31. One file of 4 blocks. */
static struct scan scan_with_holes(enum buddyfs_fit fit)
{
    struct scan scan = empty_scan(32);
    assert_int_equal(buddy_scheme_parse(&scan.volume.scheme, "binary", NULL, 0), 0);
    scan.volume.fit = fit;
    add_span(&scan, 2, SPAN_RESERVED, 1);
    add_span(&scan, 4, SPAN_LOCALLY_FREE, 1);
    add_span(&scan, 6, SPAN_GLOBALLY_FREE, 1);
    add_span(&scan, 7, SPAN_METADATA, 0);
    add_span(&scan, 8, SPAN_GLOBALLY_FREE, 0);
    add_span(&scan, 16, SPAN_OWNED, 3);
    add_span(&scan, 32, SPAN_GLOBALLY_FREE, 4);
    add_file(&scan, "file", 3 * BLOCK);
    add_blocks(&scan, 0, 8, 4);
    return scan;
}

static void test_free_space(void **state)
{
    (void)state;
    struct scan scan = scan_with_holes(BUDDYFS_FIT_EXACT);
    struct frag_stats stats = finish(&scan);
    assert_int_equal(stats.free_blocks, 21);
    assert_int_equal(stats.free_runs, 3);
    assert_int_equal(stats.largest_free_run, 16);
    assert_int_equal(stats.free_by_class[1].locally_free, 1);
    assert_int_equal(stats.free_by_class[1].globally_free, 1);
    /* Five more such files fit, as they would in one run. */
    assert_near(stats.external, 0, EXACT);
}

static void test_external_counts_buddy_blocks_when_rounding(void **state)
{
    (void)state;
    struct scan scan = scan_with_holes(BUDDYFS_FIT_ROUND);
    struct frag_stats stats = finish(&scan);
    assert_near(stats.internal, 0.25, EXACT);
    assert_near(stats.external, 4.0 / 32, EXACT);
    assert_near(stats.total, 0.25 + 0.125 - 0.25 * 0.125, EXACT);
}

static void test_external_weighs_sizes_by_their_blocks(void **state)
{
    (void)state;
    struct scan scan = scan_with_holes(BUDDYFS_FIT_EXACT);
    add_file(&scan, "large", 20 * BLOCK);
    add_blocks(&scan, 0, 8, 20);
    add_file(&scan, "middle", 8 * BLOCK);
    add_blocks(&scan, 0, 8, 8);
    /* Only a request for 20 blocks is refused although that many are free. */
    assert_near(finish(&scan).external, 20.0 / 32 * 20 / 32, EXACT);
}

static void test_no_files(void **state)
{
    (void)state;
    struct scan scan = empty_scan(8);
    add_span(&scan, 8, SPAN_GLOBALLY_FREE, 3);
    struct frag_stats stats = finish(&scan);
    assert_true(isnan(stats.extents_per_file));
    assert_true(isnan(stats.reading.layout_score));
    assert_near(stats.total, 0, EXACT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_extents_and_layout),
        cmocka_unit_test(test_shared_blocks_are_read_for_each_file),
        cmocka_unit_test(test_unwritten_blocks_and_dropped_files_are_not_read),
        cmocka_unit_test(test_far_jumps),
        cmocka_unit_test(test_worst_files_are_ranked),
        cmocka_unit_test(test_free_space),
        cmocka_unit_test(test_external_counts_buddy_blocks_when_rounding),
        cmocka_unit_test(test_external_weighs_sizes_by_their_blocks),
        cmocka_unit_test(test_no_files),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
