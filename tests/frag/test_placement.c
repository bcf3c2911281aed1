/* The rules of docs/developing/placement.md, one at a time. */
#include "fixture.h"
#include "fs/core/fs.h"
#include "space/search.h"

#define BLOCK (4 * KIB)

static uint64_t create(struct buddyfs *fs, uint64_t dir, unsigned number, uint32_t type)
{
    char name[16];
    snprintf(name, sizeof name, "%u", number);
    return fixture_create(fs, dir, name, type | 0755);
}

static uint64_t make_file(struct buddyfs *fs, unsigned number, size_t size)
{
    uint64_t ino = create(fs, BUDDYFS_ROOT, number, S_IFREG);
    fixture_write(fs, ino, ino, 0, size);
    assert_ok(buddyfs_commit(fs));
    return ino;
}

static void remove_file(struct buddyfs *fs, unsigned number)
{
    char name[16];
    snprintf(name, sizeof name, "%u", number);
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, name));
    assert_ok(buddyfs_commit(fs));
}

static void append(struct buddyfs *fs, uint64_t ino, size_t size)
{
    fixture_write(fs, ino, ino, fixture_stat(fs, ino).size, size);
    assert_ok(buddyfs_commit(fs));
}

static uint64_t start_of(struct buddyfs *fs, uint64_t ino)
{
    struct buddyfs_extent extent;
    assert_int_equal(buddyfs_extent(fs, ino, 0, &extent), 1);
    return extent.physical;
}

/* Half full, with one long free run. */
static struct fixture make_one_run(uint64_t size)
{
    struct fixture volume = fixture_make((struct buddyfs_format){size}, NULL);
    make_file(volume.fs, 9998, size / 2);
    return volume;
}

static void a_file_takes_the_tightest_run(void **state)
{
    (void)state;
    static const size_t scales[] = {BLOCK, 20 * BLOCK};
    for (size_t i = 0; i < 2; i++) {
        struct fixture volume = make_one_run(64 * MIB);
        uint64_t starts[8];
        for (unsigned n = 0; n < 8; n++)
            starts[n] =
                start_of(volume.fs, make_file(volume.fs, n, (n % 2 ? 9 : 14 - n) * scales[i]));
        for (unsigned n = 0; n < 8; n += 2)
            remove_file(volume.fs, n);
        /* A leaf or two may have moved into the run, or out of its way. */
        uint64_t found = start_of(volume.fs, make_file(volume.fs, 10, 11 * scales[i]));
        assert_in_range(found, starts[2] - 2 * BLOCK, starts[2] + 2 * BLOCK);
        fixture_close(&volume);
    }
}

static void a_long_run_of_small_blocks_is_found(void **state)
{
    (void)state;
    struct fixture volume = make_one_run(24 * MIB); /* so that its end is the looser fit */
    uint64_t first = make_file(volume.fs, 0, BLOCK), start = start_of(volume.fs, first);
    for (unsigned n = 1; n < 900; n++)
        make_file(volume.fs, n, BLOCK);
    for (unsigned n = 0; n < 400; n++)
        remove_file(volume.fs, n);
    uint64_t found = start_of(volume.fs, make_file(volume.fs, 1000, 200 * BLOCK));
    assert_in_range(found, start - 2 * BLOCK, start + 200 * BLOCK);
    fixture_close(&volume);
}

static void files_that_grow_in_turn_stay_whole(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){256 * MIB}, NULL);
    uint64_t files[4];
    for (unsigned n = 0; n < 4; n++)
        files[n] = make_file(volume.fs, n, 5000);
    for (unsigned round = 0; round < 100; round++) {
        for (unsigned n = 0; n < 4; n++)
            append(volume.fs, files[n], 30000);
        make_file(volume.fs, 100 + round, 10000);
    }
    for (unsigned n = 0; n < 4; n++) {
        assert_int_equal(fixture_runs(volume.fs, files[n]), 1);
        fixture_expect(volume.fs, files[n], files[n], 0, 3005000);
    }
    fixture_close(&volume);
}

static void a_reservation_yields_before_a_file_is_cut(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){4 * MIB}, NULL);
    uint64_t growing = make_file(volume.fs, 0, 200 * KIB);
    append(volume.fs, growing, 8 * KIB);
    assert_int_equal(fixture_runs(volume.fs, make_file(volume.fs, 1, 3300 * KIB)), 1);
    append(volume.fs, growing, 8 * KIB);
    assert_int_equal(fixture_runs(volume.fs, growing), 1);
    fixture_close(&volume);
}

static void a_directory_stays_together_on_a_crowded_volume(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){8 * MIB}, NULL);
    for (unsigned n = 0; n < 100; n++)
        make_file(volume.fs, n, n % 2 ? 96 * KIB : 8 * KIB);
    for (unsigned n = 0; n < 100; n += 2)
        remove_file(volume.fs, n);
    uint64_t dir = create(volume.fs, BUDDYFS_ROOT, 1000, S_IFDIR), files[10];
    for (unsigned n = 0; n < 10; n++) {
        files[n] = create(volume.fs, dir, n, S_IFREG);
        fixture_write(volume.fs, files[n], n, 0, 8 * KIB);
    }
    assert_ok(buddyfs_commit(volume.fs));
    /* A leaf may lie among them. */
    for (unsigned n = 1; n < 10; n++)
        assert_in_range(start_of(volume.fs, files[n]) - start_of(volume.fs, files[0]), n * 8 * KIB,
                        n * 8 * KIB + BLOCK);
    fixture_close(&volume);
}

/* The fuller the volume, the shorter the holes that are good enough. */
static void small_files_fill_holes_and_leave_the_long_run(void **state)
{
    (void)state;
    static const size_t used[] = {0, 10 * MIB, 20 * MIB, 50 * MIB};
    static const size_t holes[] = {400 * KIB, 100 * KIB, 48 * KIB, 24 * KIB};
    for (unsigned i = 0; i < 4; i++) {
        struct fixture volume = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
        uint64_t last = 0, files[100], count = holes[i] / BLOCK;
        make_file(volume.fs, 9998, used[i]);
        for (unsigned n = 0; n < 20; n++)
            last = make_file(volume.fs, n, holes[i]);
        for (unsigned n = 0; n < 20; n += 2)
            remove_file(volume.fs, n);
        for (unsigned n = 0; n < count; n++) {
            files[n] = create(volume.fs, BUDDYFS_ROOT, 100 + n, S_IFREG);
            fixture_write(volume.fs, files[n], n, 0, 16 * KIB);
        }
        assert_ok(buddyfs_commit(volume.fs));
        for (unsigned n = 0; n < count; n++)
            assert_true(start_of(volume.fs, files[n]) < start_of(volume.fs, last));
        fixture_close(&volume);
    }
}

static void nodes_leave_the_last_long_run_to_data(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){32 * MIB}, NULL);
    make_file(volume.fs, 9998, 22 * MIB);
    for (unsigned n = 0; n < 160; n++)
        make_file(volume.fs, n, 32 * KIB);
    for (unsigned n = 0; n < 160; n += 2)
        remove_file(volume.fs, n);
    fixture_reopen(&volume);
    struct run before, after;
    assert_ok(search_best(fs_space(volume.fs), 32 * MIB / BLOCK, &before));
    for (unsigned n = 1000; n < 5000; n++)
        create(volume.fs, BUDDYFS_ROOT, n, S_IFREG);
    assert_ok(buddyfs_commit(volume.fs));
    assert_ok(search_best(fs_space(volume.fs), 32 * MIB / BLOCK, &after));
    assert_in_range(before.count, 2 * MIB / BLOCK, after.count);
    fixture_close(&volume);
}

static void files_that_are_preallocated_in_turn_stay_whole(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){128 * MIB}, NULL);
    uint64_t files[3];
    for (unsigned n = 0; n < 3; n++)
        files[n] = create(volume.fs, BUDDYFS_ROOT, n, S_IFREG);
    for (uint64_t step = 0; step < 16; step++)
        for (unsigned n = 0; n < 3; n++)
            assert_ok(buddyfs_allocate(volume.fs, files[n], 0, step * MIB / 2, MIB / 2));
    for (unsigned n = 0; n < 3; n++)
        assert_in_range(fixture_runs(volume.fs, files[n]), 1, 2);
    fixture_close(&volume);
}

static void directories_that_take_turns_stay_apart(void **state)
{
    (void)state;
    for (unsigned synced = 0; synced < 2; synced++) {
        struct fixture volume = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
        uint64_t dirs[4], files[200];
        for (unsigned n = 0; n < 4; n++)
            dirs[n] = create(volume.fs, BUDDYFS_ROOT, n, S_IFDIR);
        for (unsigned n = 0; n < 200; n++) {
            files[n] = create(volume.fs, dirs[n % 4], n, S_IFREG);
            fixture_write(volume.fs, files[n], n, 0, 2 * BLOCK);
            if (synced || n == 199)
                assert_ok(buddyfs_commit(volume.fs));
        }
        unsigned jumps = 0;
        for (unsigned n = 4; n < 200; n++)
            jumps += start_of(volume.fs, files[n]) - start_of(volume.fs, files[n - 4]) > 16 * BLOCK;
        assert_in_range(jumps, 0, synced ? 32 : 2);
        fixture_close(&volume);
    }
}

static void changes_to_a_compressed_file_leave_it_in_one_run(void **state)
{
    (void)state;
    static char text[4 * MIB];
    for (size_t i = 0; i < sizeof text; i++)
        text[i] = (char)('a' + i * i / 4099 % 13);
    struct fixture volume = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
    volume.options.zlib_level = 1;
    fixture_reopen(&volume);
    uint64_t ino = create(volume.fs, BUDDYFS_ROOT, 0, S_IFREG);
    assert_int_equal(buddyfs_write(volume.fs, ino, 0, text, sizeof text), sizeof text);
    assert_ok(buddyfs_commit(volume.fs));
    assert_true(fixture_stat(volume.fs, ino).allocated < sizeof text / 2);
    for (uint64_t at = 0; at < sizeof text; at += sizeof text / 7)
        assert_int_equal(buddyfs_write(volume.fs, ino, at, "x", 1), 1);
    assert_int_equal(fixture_runs(volume.fs, ino), 1);
    fixture_close(&volume);
}

static void sparse_files_cost_the_same_however_many_there_are(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){128 * MIB}, NULL);
    const struct space *space = fs_space(volume.fs);
    uint64_t examined[2];
    for (unsigned n = 0; n < 4000; n++) {
        uint64_t ino = create(volume.fs, BUDDYFS_ROOT, n, S_IFREG);
        fixture_write(volume.fs, ino, n, 64 * BLOCK, 2 * BLOCK);
        if (n % 2)
            fixture_write(volume.fs, ino, n, 4 * BLOCK, 4 * BLOCK);
        if (n % 500 == 499)
            assert_ok(buddyfs_commit(volume.fs));
        examined[n >= 500] = space->tally.examined;
    }
    assert_in_range(examined[1], 1, 2 * 8 * examined[0]);
    assert_in_range(space->reservations.count, 0, 8);
    fixture_close(&volume);
}

static uint64_t blocks_by_rule(const char *scheme_name, unsigned pieces, size_t blocks, size_t step)
{
    struct buddy_scheme scheme;
    assert_ok(buddy_scheme_parse(&scheme, scheme_name, NULL, 0));
    struct buddyfs_format format = {32 * MIB, .scheme = &scheme, .pieces = pieces,
                                    .fit = pieces ? BUDDYFS_FIT_PIECES : BUDDYFS_FIT_ROUND};
    struct fixture volume = fixture_make(format, NULL);
    uint64_t ino = make_file(volume.fs, 0, step * BLOCK);
    for (size_t have = step; have < blocks; have += step)
        append(volume.fs, ino, step * BLOCK);
    uint64_t allocated = fixture_stat(volume.fs, ino).allocated / BLOCK;
    fixture_expect(volume.fs, ino, ino, 0, blocks * BLOCK);
    fixture_close(&volume);
    return allocated;
}

static uint64_t piece_at(unsigned order, uint64_t step, uint64_t pieces)
{
    const uint64_t orders[] = {pieces - 1 - step, step * 37 % pieces,
                               step % 8 * (pieces / 8) + step / 8};
    return orders[order];
}

/* Backwards, all over, and in eight segments; sized first or not; and across a reopening. */
static void files_written_in_any_order_stay_whole(void **state)
{
    const uint64_t pieces = 128, piece = 64 * KIB;
    (void)state;
    for (unsigned variant = 0; variant < 6; variant++) {
        struct fixture volume = fixture_make((struct buddyfs_format){128 * MIB}, NULL);
        uint64_t files[3];
        for (unsigned n = 0; n < 3; n++) {
            files[n] = create(volume.fs, BUDDYFS_ROOT, n, S_IFREG);
            fixture_truncate(volume.fs, files[n], variant % 2 * pieces * piece);
        }
        for (uint64_t step = 0; step < pieces; step++) {
            for (unsigned n = 0; n < 3; n++)
                fixture_write(volume.fs, files[n], n, piece_at(variant / 2, step, pieces) * piece,
                              piece);
            if (step == pieces / 2) {
                fixture_reopen(&volume);
                make_file(volume.fs, 100, 300 * KIB);
            }
        }
        assert_ok(buddyfs_commit(volume.fs));
        for (unsigned n = 0; n < 3; n++) {
            assert_in_range(fixture_runs(volume.fs, files[n]), 1, variant % 2 ? 1 : 2);
            fixture_expect(volume.fs, files[n], n, 0, pieces * piece);
        }
        fixture_close(&volume);
    }
}

static void a_vast_sparse_file_takes_only_its_data_and_harms_no_other(void **state)
{
    (void)state;
    struct fixture volume = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
    uint64_t sparse = create(volume.fs, BUDDYFS_ROOT, 0, S_IFREG);
    uint64_t free_before = fixture_info(volume.fs).free_blocks;
    fixture_truncate(volume.fs, sparse, 1024 * GIB);
    for (uint64_t n = 0; n < 256; n++)
        fixture_write(volume.fs, sparse, 1, n * 4 * GIB, BLOCK);
    assert_ok(buddyfs_commit(volume.fs));
    assert_int_equal(fixture_stat(volume.fs, sparse).allocated, 256 * BLOCK);
    assert_in_range(free_before - fixture_info(volume.fs).free_blocks, 256, 280);
    assert_int_equal(fixture_runs(volume.fs, make_file(volume.fs, 1, 50 * MIB)), 1);
    fixture_close(&volume);
}

static void the_rules_of_the_papers(void **state)
{
    (void)state;
    assert_int_equal(blocks_by_rule("binary", 0, 75, 75), 128);
    assert_int_equal(blocks_by_rule("fibonacci", 0, 75, 75), 89);
    assert_int_equal(blocks_by_rule("weighted", 0, 75, 75), 96);
    assert_int_equal(blocks_by_rule("binary", 2, 75, 75), 64 + 16);
    assert_int_equal(blocks_by_rule("binary", 3, 75, 75), 64 + 8 + 4);
    assert_int_equal(blocks_by_rule("binary", 0, 75, 3), 128);
    assert_int_equal(blocks_by_rule("binary", 3, 76, 4), 128);
    assert_int_equal(blocks_by_rule("fibonacci", 0, 75, 3), 89);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_file_takes_the_tightest_run),
        cmocka_unit_test(a_long_run_of_small_blocks_is_found),
        cmocka_unit_test(files_that_grow_in_turn_stay_whole),
        cmocka_unit_test(a_reservation_yields_before_a_file_is_cut),
        cmocka_unit_test(a_directory_stays_together_on_a_crowded_volume),
        cmocka_unit_test(small_files_fill_holes_and_leave_the_long_run),
        cmocka_unit_test(nodes_leave_the_last_long_run_to_data),
        cmocka_unit_test(files_that_are_preallocated_in_turn_stay_whole),
        cmocka_unit_test(directories_that_take_turns_stay_apart),
        cmocka_unit_test(changes_to_a_compressed_file_leave_it_in_one_run),
        cmocka_unit_test(sparse_files_cost_the_same_however_many_there_are),
        cmocka_unit_test(files_written_in_any_order_stay_whole),
        cmocka_unit_test(a_vast_sparse_file_takes_only_its_data_and_harms_no_other),
        cmocka_unit_test(the_rules_of_the_papers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
