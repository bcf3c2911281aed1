/* When a volume uses its journal, what that saves, and what damage to one costs. */
#include "check/fsck.h"
#include "clock.h"
#include "fixture.h"
#include "fs/core/fs.h"
#include "fs/volume/freeze.h"

#include <errno.h>

#define PIECE ((size_t)4096)
#define ENOUGH 20 /* commits to start a journal */

static struct device_ops memory_ops;
static unsigned flushes, writes;
static unsigned reads_until_failure; /* of the first superblock; 0 for never */

static int counted_flush(struct device *device)
{
    flushes++;
    return memory_ops.flush(device);
}

static int counted_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    writes++;
    return memory_ops.write(device, offset, data, size);
}

static int flaky_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    if (offset == 0 && reads_until_failure && --reads_until_failure == 0)
        return -EIO;
    return memory_ops.read(device, offset, data, size);
}

struct bench {
    struct fixture fixture;
    uint64_t ino, size;
};

static struct bench bench_open(uint64_t flags)
{
    static struct device_ops ops;
    struct bench bench = {fixture_make((struct buddyfs_format){64 * MIB}, NULL)};
    ops = memory_ops = *bench.fixture.device->ops;
    ops.flush = counted_flush;
    ops.write = counted_write;
    ops.read = flaky_read;
    bench.fixture.device->ops = &ops;
    bench.fixture.options.flags = flags;
    fixture_reopen(&bench.fixture);
    bench.ino = fixture_create(bench.fixture.fs, BUDDYFS_ROOT, "log", S_IFREG);
    return bench;
}

static void append(struct bench *bench, unsigned commits, size_t size, uint64_t pause_ms)
{
    for (; commits > 0; commits--, bench->size += size) {
        clock_advance(pause_ms);
        fixture_write(bench->fixture.fs, bench->ino, 1, bench->size, size);
        assert_ok(buddyfs_commit(bench->fixture.fs));
    }
}

static struct super primary_of(const struct bench *bench)
{
    struct super super;
    assert_ok(super_read_at(bench->fixture.device, 0, &super, NULL));
    return super;
}

static bool is_stamped(const struct bench *bench)
{
    struct super super = primary_of(bench);
    return stamp_is_on(&super);
}

static struct stamp stamp_of(const struct bench *bench)
{
    struct super super = primary_of(bench);
    struct stamp stamp;
    assert_true(stamp_decode(&super, &stamp));
    return stamp;
}

static struct bench bench_with_journal(void)
{
    struct bench bench = bench_open(BUDDYFS_OPEN_JOURNAL);
    append(&bench, ENOUGH, PIECE, 1);
    assert_true(is_stamped(&bench));
    return bench;
}

static void expect_whole_and_close(struct bench *bench)
{
    fixture_crash(&bench->fixture);
    assert_false(is_stamped(bench));
    assert_int_equal(fixture_stat(bench->fixture.fs, bench->ino).size, bench->size);
    fixture_expect(bench->fixture.fs, bench->ino, 1, 0, (size_t)bench->size);
    fixture_close(&bench->fixture);
}

static void a_commit_takes_one_flush_and_two_writes(void **state)
{
    (void)state;
    struct bench bench = bench_with_journal();
    flushes = writes = 0;
    append(&bench, 20, PIECE, 1);
    assert_int_equal(flushes, 20);
    assert_int_equal(writes, 40);

    /* With the ends of laps. */
    append(&bench, 1980, PIECE, 1);
    assert_in_range(flushes, 2001, 2100);
    assert_true(stamp_of(&bench).lap > 1);
    expect_whole_and_close(&bench);
}

static void only_small_commits_in_a_row_start_it(void **state)
{
    (void)state;
    static const struct {
        uint64_t flags, pause_ms;
        size_t size;
    } cases[] = {
        {0, 1, PIECE}, {BUDDYFS_OPEN_JOURNAL, 100, PIECE}, {BUDDYFS_OPEN_JOURNAL, 1, 300 * KIB}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct bench bench = bench_open(cases[i].flags);
        for (unsigned commit = 0; commit < 2 * ENOUGH; commit++) {
            append(&bench, 1, cases[i].size, cases[i].pause_ms);
            assert_false(is_stamped(&bench));
        }
        expect_whole_and_close(&bench);
    }
}

static void go_idle(struct bench *bench)
{
    int wait_ms = 0;
    for (unsigned i = 0; i < 3 && wait_ms >= 0; i++) {
        clock_advance((uint64_t)wait_ms);
        assert_true(volume_needs_maintenance(bench->fixture.fs));
        assert_ok(buddyfs_maintain(bench->fixture.fs, &wait_ms));
    }
    assert_int_equal(wait_ms, -1);
}

static void freeze(struct bench *bench)
{
    assert_ok(volume_freeze(bench->fixture.fs));
    volume_thaw(bench->fixture.fs);
}

static void write_much(struct bench *bench)
{
    append(bench, 1, MIB, 1);
}

static void grow(struct bench *bench)
{
    assert_ok(buddyfs_resize(bench->fixture.fs, 80 * MIB, NULL));
}

static void trim(struct bench *bench)
{
    assert_ok(buddyfs_trim(bench->fixture.fs, NULL));
}

static void close_and_read(struct bench *bench)
{
    bench->fixture.options.writable = false;
    fixture_reopen(&bench->fixture);
}

static void what_ends_it(void **state)
{
    (void)state;
    static void (*const causes[])(struct bench *) = {go_idle, freeze, write_much,
                                                     grow,    trim,   close_and_read};
    for (size_t i = 0; i < sizeof causes / sizeof *causes; i++) {
        struct bench bench = bench_with_journal();
        causes[i](&bench);
        assert_false(is_stamped(&bench));
        expect_whole_and_close(&bench);
    }
}

static void it_takes_no_space(void **state)
{
    (void)state;
    uint64_t filled[2];
    for (unsigned with = 0; with < 2; with++) {
        struct bench bench = bench_open(with ? BUDDYFS_OPEN_JOURNAL : 0);
        append(&bench, ENOUGH, PIECE, 1);
        assert_int_equal(is_stamped(&bench), with);
        filled[with] = fixture_info(bench.fixture.fs).available_blocks;
        while (fixture_info(bench.fixture.fs).available_blocks * PIECE > 256 * KIB)
            append(&bench, 1, 64 * KIB, 1);
        expect_whole_and_close(&bench);
    }
    assert_int_equal(filled[0], filled[1]);
}

static void note_problem(void *problems, const struct fsck_finding *finding)
{
    *(uint64_t *)problems |= UINT64_C(1) << min64(finding->problem, 63);
}

static void expect_repair(struct bench *bench, uint64_t expected)
{
    uint64_t problems = 0;
    struct fsck_options options = {true, note_problem, .arg = &problems};
    struct fsck_result result;
    volume_abandon(bench->fixture.fs);
    bench->fixture.fs = NULL;
    writes = 0;
    assert_ok(fsck_check(bench->fixture.device, &options, &result, NULL));
    assert_int_equal(problems, expected);
    if (result.losses)
        assert_ok(fsck_repair(bench->fixture.device, &options, FSCK_LOSSLESS, &result, NULL));
    assert_int_equal(writes, 0);
    assert_ok(fsck_repair(bench->fixture.device, &options, FSCK_EVERYTHING, &result, NULL));
    assert_int_equal(is_stamped(bench), !expected);
    assert_ok(fsck_check(bench->fixture.device, &options, &result, NULL));
    assert_int_equal(result.problems, 0);
}

static void either_superblock_finds_it(void **state)
{
    (void)state;
    static const uint8_t zeros[SECTOR_SIZE];
    for (unsigned lost = 0; lost < 3; lost++) {
        struct bench bench = bench_with_journal();
        struct super super = primary_of(&bench);
        const uint64_t places[] = {0, geometry_mirror(&super.geometry)};
        const uint64_t problems[] = {1 << FSCK_SUPER_PRIMARY, 1 << FSCK_SUPER_MIRROR, 0};
        if (problems[lost])
            assert_ok(device_write(bench.fixture.device, places[lost], zeros, sizeof zeros));
        expect_repair(&bench, problems[lost]);
        expect_whole_and_close(&bench);
    }
}

static void a_read_that_fails_once_does_not_bring_the_stamp_back(void **state)
{
    (void)state;
    for (unsigned read = 1; read <= 2; read++) {
        struct bench bench = bench_open(BUDDYFS_OPEN_JOURNAL);
        append(&bench, 1, PIECE, 1);
        assert_ok(fixture_begin_journal(bench.fixture.fs, 256 * KIB));
        reads_until_failure = read;
        fixture_crash(&bench.fixture);
        assert_int_equal(reads_until_failure, 0);
        append(&bench, 1, PIECE, 1);
        assert_false(is_stamped(&bench));
        expect_whole_and_close(&bench);
    }
}

static void zero(struct bench *bench, uint64_t start, uint64_t end)
{
    static const uint8_t zeros[JOURNAL_PAGE];
    for (uint64_t at = start; at < end; at += sizeof zeros)
        assert_ok(device_write(bench->fixture.device, at, zeros, sizeof zeros));
}

static void losing_the_last_quarter_of_the_volume_costs_no_commit(void **state)
{
    (void)state;
    struct bench bench = bench_with_journal();
    uint64_t end = bench.fixture.device->size;
    struct stamp stamp = stamp_of(&bench);
    assert_true(stamp.start[0] > end / 4 * 3);
    zero(&bench, end / 4 * 3, end);
    expect_whole_and_close(&bench);
}

static void damage_to_both_copies_keeps_all_but_fsck_out(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 4; round++) {
        struct bench bench = bench_open(BUDDYFS_OPEN_JOURNAL);
        append(&bench, 3, PIECE, 1);
        uint64_t kept = bench.size, expected = 1 << FSCK_JOURNAL_DAMAGED;
        assert_ok(fixture_begin_journal(bench.fixture.fs, 256 * KIB));
        append(&bench, 1 + round / 2, PIECE, 1);
        struct stamp stamp = stamp_of(&bench);
        for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++)
            zero(&bench, stamp.start[copy], stamp.start[copy] + JOURNAL_PAGE);
        if (round % 2) {
            zero(&bench, bench.fixture.device->size - SUPER_AREA, bench.fixture.device->size);
            expected |= 1 << FSCK_SUPER_MIRROR;
        }
        for (unsigned writable = 0; writable < 2; writable++) {
            struct buddyfs *fs;
            struct buddyfs_options options = {.writable = writable};
            assert_int_equal(volume_open(bench.fixture.device, &options, &fs, NULL), -EUCLEAN);
        }
        expect_repair(&bench, expected);
        bench.size = kept;
        expect_whole_and_close(&bench);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_commit_takes_one_flush_and_two_writes),
        cmocka_unit_test(only_small_commits_in_a_row_start_it),
        cmocka_unit_test(what_ends_it),
        cmocka_unit_test(it_takes_no_space),
        cmocka_unit_test(either_superblock_finds_it),
        cmocka_unit_test(a_read_that_fails_once_does_not_bring_the_stamp_back),
        cmocka_unit_test(losing_the_last_quarter_of_the_volume_costs_no_commit),
        cmocka_unit_test(damage_to_both_copies_keeps_all_but_fsck_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
