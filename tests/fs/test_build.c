/* The size of a built or resized volume. */
#include "fixture.h"
#include "fs/whole/build.h"

#include <errno.h>

#define FILES 600

static size_t size_of(unsigned file)
{
    return file * 7919 % 70000;
}

static void build_file(struct buddyfs *fs, unsigned file, uint8_t *scratch)
{
    char name[16];
    struct buddyfs_stat stat = {.mode = S_IFREG, .size = size_of(file)};
    snprintf(name, sizeof name, "%u", file);
    fixture_pattern(file, 0, scratch, stat.size);
    assert_ok(build_make(fs, BUDDYFS_ROOT, name, &stat, NULL));
    assert_ok(build_store(fs, stat.ino, &(struct build_piece){0, stat.size, scratch}));
}

/* Builds every `stride`th file. `*size` is the size to ask for, and what build_finish() says. */
static int build(struct fixture *fixture, unsigned stride, struct build_room room, uint64_t *size)
{
    struct buddyfs *fs;
    uint8_t *scratch = test_malloc(70000);
    *fixture = (struct fixture){.options = {.writable = true}};
    assert_ok(device_open_memory(0, &fixture->device));
    assert_ok(build_begin(fixture->device, &(struct buddyfs_format){*size},
                          &(struct volume_tuning){.group_blocks = 1024}, &fs, NULL));
    for (unsigned file = 0; file < FILES; file += stride)
        build_file(fs, file, scratch);
    test_free(scratch);
    int rc = build_finish(fs, room, size, NULL);
    if (rc == 0)
        fixture_reopen(fixture);
    return rc;
}

static void expect_files(struct buddyfs *fs, unsigned stride)
{
    for (unsigned file = 0; file < FILES; file += stride) {
        char name[16];
        struct buddyfs_stat stat;
        snprintf(name, sizeof name, "%u", file);
        assert_ok(buddyfs_lookup(fs, BUDDYFS_ROOT, name, &stat));
        fixture_expect(fs, stat.ino, file, 0, size_of(file));
    }
}

static void a_size_that_is_too_small_names_the_one_that_fits(void **state)
{
    (void)state;
    struct fixture fixture;
    uint64_t needed = MIB, less;
    assert_int_equal(build(&fixture, 1, (struct build_room){0}, &needed), -ENOSPC);
    assert_int_equal(fixture.device->size, MIB);
    fixture_close(&fixture);
    less = needed - needed / 100;
    assert_int_equal(build(&fixture, 1, (struct build_room){0}, &less), -ENOSPC);
    fixture_close(&fixture);
    assert_ok(build(&fixture, 1, (struct build_room){0}, &needed));
    expect_files(fixture.fs, 1);
    assert_ok(buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, "1"));
    fixture_close(&fixture);
}

static void the_room_asked_for_can_be_written(void **state)
{
    (void)state;
    for (uint64_t room = 4096; room <= 64 * MIB; room *= 11) {
        struct fixture fixture;
        uint64_t size = 0;
        assert_ok(build(&fixture, 10, (struct build_room){room}, &size));
        assert_int_equal(fixture.device->size, size);
        fixture_write(fixture.fs, fixture_create(fixture.fs, BUDDYFS_ROOT, "new", S_IFREG), 1, 0,
                      room);
        fixture_close(&fixture);
    }
}

static void shrinking_comes_close_to_a_fresh_build_and_stays_there(void **state)
{
    (void)state;
    struct fixture fixture;
    uint64_t fresh = 0, size = 0;
    assert_ok(build(&fixture, 2, (struct build_room){0}, &fresh));
    fixture_close(&fixture);
    assert_ok(build(&fixture, 1, (struct build_room){0}, &size));
    assert_ok(buddyfs_resize(fixture.fs, 100 * MIB, NULL));
    for (unsigned file = 1; file < FILES; file += 2) {
        char name[16];
        snprintf(name, sizeof name, "%u", file);
        assert_ok(buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, name));
    }
    assert_int_equal(buddyfs_resize(fixture.fs, fresh / 2, NULL), -ENOSPC);
    assert_ok(buddyfs_resize(fixture.fs, BUDDYFS_SIZE_MINIMAL, NULL));
    fixture_reopen(&fixture);
    assert_in_range(fixture.device->size, fresh - fresh / 50, fresh + fresh / 50);
    expect_files(fixture.fs, 2);
    assert_ok(buddyfs_resize(fixture.fs, BUDDYFS_SIZE_MINIMAL, NULL));
    assert_int_equal(volume_counters(fixture.fs).commits, 0);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_size_that_is_too_small_names_the_one_that_fits),
        cmocka_unit_test(the_room_asked_for_can_be_written),
        cmocka_unit_test(shrinking_comes_close_to_a_fresh_build_and_stays_there),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
