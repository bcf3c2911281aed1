/* The allocator's state on disk: its size, its groups, and that it is kept as it is. */
#include "base/random.h"
#include "fixture.h"
#include "fs/core/fs.h"

#define TIB (1024 * GIB)

static const char *const schemes[] = {"binary", "fibonacci", "f2", "weighted", "variant", "k=9"};

static struct buddy_scheme scheme_named(const char *name)
{
    struct buddy_scheme scheme;
    assert_ok(buddy_scheme_parse(&scheme, name, NULL, 0));
    return scheme;
}

static void reserved_blocks_stay_under_half_a_percent(void **state)
{
    (void)state;
    for (size_t i = 0; i < sizeof schemes / sizeof *schemes; i++) {
        struct buddy_scheme scheme = scheme_named(schemes[i]);
        for (uint32_t block = 512; block <= 65536; block *= 2) {
            struct fixture fixture =
                fixture_make((struct buddyfs_format){GIB + block, block, &scheme}, NULL);
            struct buddyfs_info info = fixture_info(fixture.fs);
            assert_true(info.reserved_blocks * 200 < info.blocks);
            fixture_close(&fixture);
        }
    }
}

static void a_larger_volume_never_manages_less(void **state)
{
    (void)state;
    struct buddy_scheme scheme = scheme_named("binary");
    struct geometry geometry = {9, 12, GROUP_BLOCKS_MAX};
    for (uint64_t blocks = 65000, managed = 0; blocks < 67000; blocks++) {
        assert_true(geometry_plan(&geometry, &scheme, blocks));
        assert_true(geometry.managed >= managed);
        managed = geometry.managed;
        assert_true(geometry_plan_managed(&geometry, &scheme, managed));
        assert_true(geometry.blocks <= blocks && geometry.managed == managed);
    }
}

static void a_volume_of_one_mebibyte_holds_data(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    uint64_t file = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
    size_t offered = fixture_info(fixture.fs).available_blocks * 4096;
    assert_in_range(offered, 800 * KIB, MIB);
    fixture_write(fixture.fs, file, 1, 0, offered);
    fixture_reopen(&fixture);
    fixture_expect(fixture.fs, file, 1, 0, offered);
    fixture_close(&fixture);
}

static void a_huge_volume_touches_only_the_groups_in_use(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){16 * TIB}, NULL);
    assert_int_equal(fs_space(fixture.fs)->groups.loaded_count, 1);
    uint64_t file = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
    fixture_write(fixture.fs, file, 1, 0, MIB);
    assert_ok(buddyfs_commit(fixture.fs));
    assert_in_range(volume_counters(fixture.fs).allocator_blocks_written, 1, 16);
    assert_in_range(fs_space(fixture.fs)->groups.loaded_count, 1, 4);
    fixture_close(&fixture);
}

static void a_file_runs_across_groups(void **state)
{
    (void)state;
    for (size_t i = 0; i < sizeof schemes / sizeof *schemes; i++) {
        struct buddy_scheme scheme = scheme_named(schemes[i]);
        struct fixture fixture = fixture_make((struct buddyfs_format){20 * MIB, 0, &scheme},
                                              &(struct volume_tuning){.group_blocks = 100});
        uint64_t file = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
        fixture_write(fixture.fs, file, 1, 0, 10 * MIB);
        assert_int_equal(fixture_runs(fixture.fs, file), 1);
        fixture_close(&fixture);
    }
}

static int hash_block(void *arg, const struct buddy_block *block)
{
    struct random *hash = arg;
    hash->state ^= block->address << 16 | block->size_class << 8 | block->state;
    hash->state = random_next(hash);
    return 0;
}

static uint64_t hash_of_blocks(struct buddyfs *fs)
{
    struct random hash = {0};
    assert_ok(volume_walk_blocks(fs, hash_block, &hash));
    return hash.state;
}

static void churn(struct buddyfs *fs, unsigned files)
{
    struct random random = {5};
    for (unsigned i = 0; i < 4 * files; i++) {
        char name[16];
        snprintf(name, sizeof name, "%u", (unsigned)random_below(&random, files));
        if (buddyfs_unlink(fs, BUDDYFS_ROOT, name) < 0)
            fixture_write(fs, fixture_create(fs, BUDDYFS_ROOT, name, S_IFREG), i, 0,
                          random_between(&random, 2000, 60000));
        if (i % 100 == 0)
            assert_ok(buddyfs_commit(fs));
    }
}

static void local_and_global_blocks_come_back_as_they_were(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){32 * MIB},
                                          &(struct volume_tuning){.group_blocks = 64});
    fixture.options.cache_bytes = 1; /* so that changed groups are dropped too */
    fixture_reopen(&fixture);
    churn(fixture.fs, 1000);
    struct buddy_class_stats stats[BUDDY_MAX_CLASSES];
    assert_ok(volume_class_stats(fixture.fs, stats));
    assert_true(stats[0].locally_free > 0 && stats[0].globally_free > 0);
    assert_true(fs_space(fixture.fs)->groups.loaded_count < fixture_info(fixture.fs).groups / 2);
    uint64_t before = hash_of_blocks(fixture.fs);
    fixture_reopen(&fixture);
    assert_int_equal(hash_of_blocks(fixture.fs), before);
    fixture_close(&fixture);
}

/* Leaves every other block of the volume free, and nothing else. */
static uint64_t fill_as_a_comb(struct buddyfs *fs, uint32_t block)
{
    uint64_t comb = fixture_create(fs, BUDDYFS_ROOT, "comb", S_IFREG), size = 0;
    static const char zeros[4096];
    while (buddyfs_write(fs, comb, size, zeros, block) == (ssize_t)block)
        size += block;
    for (uint64_t at = 0; at < size; at += 2 * block)
        assert_ok(buddyfs_allocate(fs, comb, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE, at, block));
    return size / 2;
}

static void scattered_blocks_serve_data_and_nodes(void **state)
{
    (void)state;
    for (uint32_t block = 512; block <= 4096; block *= 8) {
        struct fixture fixture = fixture_make((struct buddyfs_format){4096 * block, block}, NULL);
        size_t size = fill_as_a_comb(fixture.fs, block) / 3;
        uint64_t file = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
        fixture_write(fixture.fs, file, 1, 0, size);
        fixture_reopen(&fixture);
        fixture_expect(fixture.fs, file, 1, 0, size);
        assert_true(fixture_runs(fixture.fs, file) > size / block / 2);
        fixture_close(&fixture);
    }
}

static void hundreds_of_files_grow_in_turn_and_stay_whole(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){256 * MIB}, NULL);
    uint64_t files[300];
    const size_t count = sizeof files / sizeof *files, step = 8 * KIB, size = 4 * step;
    for (size_t i = 0; i < count; i++) {
        char name[16];
        snprintf(name, sizeof name, "%zu", i);
        files[i] = fixture_create(fixture.fs, BUDDYFS_ROOT, name, S_IFREG);
    }
    for (size_t at = 0; at < size; at += step) {
        for (size_t i = 0; i < count; i++)
            fixture_write(fixture.fs, files[i], i, at, step);
        assert_ok(buddyfs_commit(fixture.fs));
    }
    const struct reservations *reservations = &fs_space(fixture.fs)->reservations;
    assert_int_not_equal(reservations_of(reservations, OWNER_METADATA).count, 0);
    uint64_t runs = 0;
    for (size_t i = 0; i < count; i++) {
        fixture_expect(fixture.fs, files[i], i, 0, size);
        runs += fixture_runs(fixture.fs, files[i]);
    }
    assert_in_range(runs, count, count + count / 10);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reserved_blocks_stay_under_half_a_percent),
        cmocka_unit_test(a_larger_volume_never_manages_less),
        cmocka_unit_test(a_volume_of_one_mebibyte_holds_data),
        cmocka_unit_test(a_huge_volume_touches_only_the_groups_in_use),
        cmocka_unit_test(a_file_runs_across_groups),
        cmocka_unit_test(local_and_global_blocks_come_back_as_they_were),
        cmocka_unit_test(scattered_blocks_serve_data_and_nodes),
        cmocka_unit_test(hundreds_of_files_grow_in_turn_and_stay_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
