/* File content: which way each kind of write goes, and what that costs. */
#include "fixture.h"

#include <errno.h>

struct one_file {
    struct fixture fixture;
    uint64_t ino;
};

static int set_up(void **state)
{
    struct one_file *file = *state = test_malloc(sizeof *file);
    file->fixture = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
    file->ino = fixture_create(file->fixture.fs, BUDDYFS_ROOT, "f", S_IFREG | 0644);
    return 0;
}

static int tear_down(void **state)
{
    fixture_close(&((struct one_file *)*state)->fixture);
    test_free(*state);
    return 0;
}

static struct buddyfs_extent first_extent(const struct one_file *file)
{
    struct buddyfs_extent extent;
    assert_int_equal(buddyfs_extent(file->fixture.fs, file->ino, 0, &extent), 1);
    return extent;
}

static void write_and_reopen(struct one_file *file, size_t size)
{
    fixture_write(file->fixture.fs, file->ino, 1, 0, size);
    fixture_reopen(&file->fixture);
}

static void a_small_file_is_inline_until_it_grows(void **state)
{
    struct one_file *file = *state;
    write_and_reopen(file, 1968);
    assert_int_equal(first_extent(file).flags, BUDDYFS_EXTENT_INLINE);
    fixture_write(file->fixture.fs, file->ino, 1, 1968, 1);
    assert_int_equal(first_extent(file).flags, 0);
    assert_int_equal(fixture_stat(file->fixture.fs, file->ino).allocated, 4096);
    fixture_expect(file->fixture.fs, file->ino, 1, 0, 1969);
}

static void appends_stay_in_place_and_need_no_commit(void **state)
{
    struct one_file *file = *state;
    write_and_reopen(file, 5000);
    struct buddyfs *fs = file->fixture.fs;
    for (uint64_t size = 5000; size < 200000; size += 1000) {
        fixture_write(fs, file->ino, 1, size, 1000);
        assert_ok(buddyfs_commit(fs));
    }
    assert_int_equal(volume_counters(fs).commits, 195);
    assert_int_equal(fixture_runs(fs, file->ino), 1);
    fixture_write(fs, file->ino, 2, 200000, 100);
    fixture_crash(&file->fixture);
    fixture_expect(file->fixture.fs, file->ino, 1, 0, 200000);
}

static void a_small_file_is_overwritten_elsewhere(void **state)
{
    struct one_file *file = *state;
    write_and_reopen(file, 20000);
    uint64_t before = first_extent(file).physical;
    fixture_write(file->fixture.fs, file->ino, 2, 100, 100);
    assert_int_not_equal(first_extent(file).physical, before);
    assert_int_equal(volume_counters(file->fixture.fs).commits, 0);
    fixture_crash(&file->fixture);
    fixture_expect(file->fixture.fs, file->ino, 1, 0, 20000);
}

static void a_large_file_is_overwritten_in_place_after_few_commits(void **state)
{
    struct one_file *file = *state;
    write_and_reopen(file, 8 * MIB);
    for (uint64_t at = 5; at < 8 * MIB; at += 32 * KIB)
        fixture_write(file->fixture.fs, file->ino, 2, at, 10000);
    assert_in_range(volume_counters(file->fixture.fs).commits, 1, 8);
    assert_int_equal(fixture_runs(file->fixture.fs, file->ino), 1);
    /* The sums never reached the disk, and neither a reader nor a writer takes that for damage. */
    for (int writable = 0; writable <= 1; writable++) {
        file->fixture.options.writable = writable;
        fixture_crash(&file->fixture);
        fixture_expect(file->fixture.fs, file->ino, 2, MIB + 5, 10000);
        fixture_expect(file->fixture.fs, file->ino, 1, MIB + 10005, 10000);
    }
}

static void damage_gives_eio_and_can_be_cut_or_overwritten(void **state)
{
    struct one_file *file = *state;
    char bytes[4096] = "rot";
    write_and_reopen(file, MIB);
    struct buddyfs *fs = file->fixture.fs;
    assert_ok(device_write(file->fixture.device, first_extent(file).physical + 8200, bytes, 3));
    assert_int_equal(buddyfs_read(fs, file->ino, 12000, bytes, 1), -EIO);
    assert_int_equal(buddyfs_write(fs, file->ino, 12000, bytes, 1), -EIO);
    fixture_expect(fs, file->ino, 1, 0, 8192);
    fixture_truncate(fs, file->ino, 9000);
    assert_int_equal(buddyfs_read(fs, file->ino, 8192, bytes, 1), -EIO);
    fixture_write(fs, file->ino, 1, 8192, 4096);
    fixture_expect(fs, file->ino, 1, 0, 12288);
}

static uint64_t seek(const struct one_file *file, bool hole, uint64_t offset)
{
    assert_ok(buddyfs_seek(file->fixture.fs, file->ino, hole, &offset));
    return offset;
}

static void holes_cost_nothing_and_can_be_found(void **state)
{
    struct one_file *file = *state;
    struct buddyfs *fs = file->fixture.fs;
    uint64_t far = BUDDYFS_FILE_MAX - 8192, past = far + 4096;
    fixture_write(fs, file->ino, 1, far, 4096);
    fixture_truncate(fs, file->ino, BUDDYFS_FILE_MAX);
    assert_int_equal(seek(file, false, 0), far);
    assert_int_equal(seek(file, true, far), past);
    assert_int_equal(buddyfs_seek(fs, file->ino, false, &past), -ENXIO);
    assert_int_equal(fixture_stat(fs, file->ino).allocated, 4096);
    assert_int_equal(buddyfs_write(fs, file->ino, BUDDYFS_FILE_MAX, "x", 1), -EFBIG);
}

static void preallocation_is_all_or_nothing_and_reads_as_zeros(void **state)
{
    struct one_file *file = *state;
    static const char zeros[100];
    char bytes[sizeof zeros];
    write_and_reopen(file, 40 * MIB);
    struct buddyfs *fs = file->fixture.fs;
    fixture_truncate(fs, file->ino, 0);
    assert_int_equal(buddyfs_allocate(fs, file->ino, 0, 0, 64 * MIB), -ENOSPC);
    assert_int_equal(fixture_stat(fs, file->ino).allocated, 0);
    assert_ok(buddyfs_allocate(fs, file->ino, 0, 0, 60 * MIB));
    fixture_write(fs, file->ino, 2, 20 * MIB + sizeof zeros, 50);
    assert_int_equal(buddyfs_read(fs, file->ino, 20 * MIB, bytes, sizeof bytes), sizeof bytes);
    assert_memory_equal(bytes, zeros, sizeof zeros);
    assert_int_equal(seek(file, false, 0), 20 * MIB);
    assert_int_equal(fixture_stat(fs, file->ino).allocated, 60 * MIB);
}

static void a_held_file_outlives_its_name_but_not_a_crash(void **state)
{
    struct one_file *file = *state;
    uint64_t empty = fixture_info(file->fixture.fs).free_blocks;
    write_and_reopen(file, MIB);
    assert_ok(buddyfs_hold(file->fixture.fs, file->ino));
    assert_ok(buddyfs_unlink(file->fixture.fs, BUDDYFS_ROOT, "f"));
    assert_ok(buddyfs_commit(file->fixture.fs));
    fixture_expect(file->fixture.fs, file->ino, 1, 0, MIB);
    fixture_crash(&file->fixture);
    assert_int_equal(buddyfs_stat(file->fixture.fs, file->ino, NULL), -ENOENT);
    assert_int_equal(fixture_info(file->fixture.fs).free_blocks, empty);
}

static int write_to_full_host(struct device *device, uint64_t offset, const void *data, size_t size)
{
    (void)device, (void)offset, (void)data, (void)size;
    return -ENOSPC;
}

static void a_failure_behind_a_write_reaches_the_next_and_loses_no_byte(void **state)
{
    struct one_file *file = *state;
    write_and_reopen(file, 8 * MIB);
    struct buddyfs *fs = file->fixture.fs;
    const struct device_ops *sound = file->fixture.device->ops;
    struct device_ops failing = *sound;
    failing.write = write_to_full_host;
    file->fixture.device->ops = &failing;

    fixture_write(fs, file->ino, 1, 8 * MIB, MIB);
    assert_int_equal(volume_write_behind(fs, file->ino, 9 * MIB), -ENOSPC);
    assert_int_equal(buddyfs_write(fs, file->ino, 9 * MIB, "x", 1), -ENOSPC);
    assert_int_equal(buddyfs_write(fs, file->ino, 9 * MIB, "x", 1), -EROFS);
    assert_int_equal(buddyfs_commit(fs), -ENOSPC);
    fixture_expect(fs, file->ino, 1, 0, 9 * MIB);

    file->fixture.device->ops = sound;
    fixture_crash(&file->fixture);
    assert_int_equal(fixture_stat(file->fixture.fs, file->ino).size, 8 * MIB);
}

int main(void)
{
#define FILE_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        FILE_TEST(a_small_file_is_inline_until_it_grows),
        FILE_TEST(appends_stay_in_place_and_need_no_commit),
        FILE_TEST(a_small_file_is_overwritten_elsewhere),
        FILE_TEST(a_large_file_is_overwritten_in_place_after_few_commits),
        FILE_TEST(damage_gives_eio_and_can_be_cut_or_overwritten),
        FILE_TEST(holes_cost_nothing_and_can_be_found),
        FILE_TEST(preallocation_is_all_or_nothing_and_reads_as_zeros),
        FILE_TEST(a_held_file_outlives_its_name_but_not_a_crash),
        FILE_TEST(a_failure_behind_a_write_reaches_the_next_and_loses_no_byte),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
