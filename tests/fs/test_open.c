/* What opening accepts and refuses: superblocks, versions, features and the lock. */
#include "fixture.h"
#include "format/checksum.h"
#include "format/super.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define SIZE (2 * MIB)
#define MIRROR (SIZE - 4096)

static const struct buddyfs_options writing = {.writable = true};

/* A closed volume whose last commit made a file. */
static struct device *volume_with_a_file(void)
{
    struct fixture fixture = fixture_make((struct buddyfs_format){SIZE}, NULL);
    fixture_create(fixture.fs, BUDDYFS_ROOT, "last", S_IFREG);
    assert_ok(buddyfs_close(fixture.fs));
    return fixture.device;
}

static void expect_file(struct device *device, const struct buddyfs_options *options)
{
    struct buddyfs *fs;
    assert_ok(volume_open(device, options, &fs, NULL));
    assert_ok(buddyfs_lookup(fs, BUDDYFS_ROOT, "last", NULL));
    assert_ok(buddyfs_close(fs));
}

static void expect_refusal(struct device *device, const struct buddyfs_options *options, int code,
                           const char *words)
{
    struct buddyfs *fs;
    struct buddyfs_error error;
    assert_int_equal(volume_open(device, options, &fs, &error), code);
    assert_non_null(strstr(error.message, words));
}

static void set_byte(struct device *device, uint64_t copy, size_t field, uint8_t value, bool seal)
{
    uint8_t bytes[sizeof(struct disk_super)];
    assert_ok(device_read(device, copy, bytes, sizeof bytes));
    bytes[field] = value;
    if (seal)
        ((struct disk_super *)bytes)->checksum = put64(checksum64(bytes + 16, 496, 0));
    assert_ok(device_write(device, copy, bytes, sizeof bytes));
}

static void one_rotten_copy_loses_nothing_and_is_healed(void **state)
{
    (void)state;
    for (uint64_t copy = 0; copy <= MIRROR; copy += MIRROR) {
        struct device *device = volume_with_a_file();
        struct super super;
        set_byte(device, copy, offsetof(struct disk_super, label), 'x', false);
        expect_file(device, NULL);
        assert_int_equal(super_read_at(device, copy, &super, NULL), -EUCLEAN);
        expect_file(device, &writing);
        assert_ok(super_read_at(device, copy, &super, NULL));
        device_close(device);
    }
}

static void a_mirror_alone_is_read_but_not_written(void **state)
{
    (void)state;
    struct device *device = volume_with_a_file();
    assert_ok(super_erase_at(device, 0));
    expect_file(device, NULL);
    expect_refusal(device, &writing, -EUCLEAN, "first superblock is gone");
    assert_ok(super_erase_at(device, MIRROR));
    expect_refusal(device, NULL, -EMEDIUMTYPE, "not a BuddyFS image");
    device_close(device);
}

static void newer_formats_are_refused_by_name(void **state)
{
    (void)state;
    struct device *device = volume_with_a_file();
    set_byte(device, 0, offsetof(struct disk_super, read_only_compatible), 4, true);
    expect_file(device, NULL);
    expect_refusal(device, &writing, -EPROTONOSUPPORT, "(0x4); open it read-only");
    set_byte(device, 0, offsetof(struct disk_super, incompatible), 8, true);
    expect_refusal(device, NULL, -EPROTONOSUPPORT, "newer features (0x8)");
    set_byte(device, 0, offsetof(struct disk_super, version), 2, true);
    expect_refusal(device, NULL, -EPROTONOSUPPORT, "version 2 is newer");
    device_close(device);
}

static void a_newer_mirror_beside_a_rotten_first_copy_asks_for_an_upgrade(void **state)
{
    (void)state;
    struct device *device = volume_with_a_file();
    set_byte(device, 0, offsetof(struct disk_super, label), 'x', false);
    set_byte(device, MIRROR, offsetof(struct disk_super, incompatible), 8, true);
    expect_refusal(device, NULL, -EPROTONOSUPPORT, "newer features (0x8)");
    device_close(device);
}

static void compatible_features_survive_a_commit(void **state)
{
    (void)state;
    struct fixture fixture = {volume_with_a_file(), NULL, writing};
    struct super super;
    set_byte(fixture.device, 0, offsetof(struct disk_super, compatible), 2, true);
    set_byte(fixture.device, 0, offsetof(struct disk_super, spare), 77, true);
    fixture_reopen(&fixture);
    fixture_create(fixture.fs, BUDDYFS_ROOT, "more", S_IFREG);
    fixture_reopen(&fixture);
    assert_ok(super_read_at(fixture.device, MIRROR, &super, NULL));
    assert_int_equal(super.compatible, 2);
    assert_int_equal(super.spare[0], 77);
    fixture_close(&fixture);
}

static void a_truncated_image_says_how_much_is_missing(void **state)
{
    (void)state;
    struct device *device = volume_with_a_file();
    device->size = MIB;
    expect_refusal(device, NULL, -EUCLEAN, "1048576 of the volume's 2097152 bytes");
    device_close(device);
}

static void what_a_later_library_may_define_is_refused(void **state)
{
    (void)state;
    struct fixture fixture = {volume_with_a_file(), NULL, writing};
    expect_refusal(fixture.device, &(struct buddyfs_options){.spare[7] = 1}, -EINVAL, "newer");
    expect_refusal(fixture.device, &(struct buddyfs_options){.zlib_level = 10}, -EINVAL, "1 to 9");
    fixture_reopen(&fixture);
    const struct buddyfs_new what = {.mode = S_IFREG, .spare[3] = 1};
    assert_int_equal(buddyfs_make(fixture.fs, BUDDYFS_ROOT, "new", &what, NULL), -EINVAL);
    fixture_close(&fixture);
}

static void a_refused_format_makes_no_file(void **state)
{
    (void)state;
    char path[] = "/tmp/buddyfs-format-XXXXXX";
    assert_ok(close(mkstemp(path)));
    assert_ok(unlink(path));
    const struct buddyfs_format newer = {SIZE, .spare[7] = 1}, odd = {SIZE, .block_size = 1000};
    assert_int_equal(buddyfs_format(path, 0, &newer, NULL), -EINVAL);
    assert_int_equal(buddyfs_format(path, 0, &odd, NULL), -EINVAL);
    assert_int_equal(buddyfs_format(path, 0, &(struct buddyfs_format){0}, NULL), -ENOENT);
    assert_int_equal(access(path, F_OK), -1);
}

static int try_open(const char *path, uint64_t offset, bool writable)
{
    struct buddyfs *fs;
    int rc = buddyfs_open(path, &(struct buddyfs_options){writable, offset}, &fs, NULL);
    return rc < 0 ? rc : buddyfs_close(fs);
}

static void one_writer_or_many_readers_for_each_partition(void **state)
{
    (void)state;
    char path[] = "/tmp/buddyfs-lock-XXXXXX";
    struct buddyfs *holder;
    assert_ok(close(mkstemp(path)));
    assert_ok(buddyfs_format(path, 0, &(struct buddyfs_format){SIZE}, NULL));
    assert_ok(buddyfs_format(path, SIZE, &(struct buddyfs_format){SIZE}, NULL));

    assert_ok(buddyfs_open(path, NULL, &holder, NULL));
    assert_ok(try_open(path, 0, false));
    assert_int_equal(try_open(path, 0, true), -EBUSY);
    assert_ok(buddyfs_close(holder));

    assert_ok(buddyfs_open(path, &writing, &holder, NULL));
    assert_int_equal(try_open(path, 0, false), -EBUSY);
    assert_int_equal(buddyfs_format(path, MIB, &(struct buddyfs_format){MIB}, NULL), -EBUSY);
    assert_ok(try_open(path, SIZE, true));
    assert_ok(buddyfs_close(holder));
    assert_ok(try_open(path, 0, true));
    assert_ok(unlink(path));
    assert_int_equal(try_open(path, 0, false), -ENOENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_rotten_copy_loses_nothing_and_is_healed),
        cmocka_unit_test(a_mirror_alone_is_read_but_not_written),
        cmocka_unit_test(newer_formats_are_refused_by_name),
        cmocka_unit_test(a_newer_mirror_beside_a_rotten_first_copy_asks_for_an_upgrade),
        cmocka_unit_test(compatible_features_survive_a_commit),
        cmocka_unit_test(a_truncated_image_says_how_much_is_missing),
        cmocka_unit_test(what_a_later_library_may_define_is_refused),
        cmocka_unit_test(a_refused_format_makes_no_file),
        cmocka_unit_test(one_writer_or_many_readers_for_each_partition),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
