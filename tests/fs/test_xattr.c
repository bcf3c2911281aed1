/* Extended attributes and ACLs. */
#include "fixture.h"

#include <errno.h>

#define ROOT BUDDYFS_ROOT
#define ACCESS "system.posix_acl_access"
#define DEFAULT "system.posix_acl_default"

#define ENTRY(tag, permissions, id) tag, 0, permissions, 0, id, 0, 0, 0
#define BASE_ACL(owner, group, other) \
    2, 0, 0, 0, ENTRY(1, owner, 0), ENTRY(4, group, 0), ENTRY(32, other, 0)
#define NAMED_ACL(owner, mask, other)                                                    \
    2, 0, 0, 0, ENTRY(1, owner, 0), ENTRY(2, 7, 42), ENTRY(4, 5, 0), ENTRY(16, mask, 0), \
        ENTRY(32, other, 0)

static void expect_xattr(struct buddyfs *fs, uint64_t ino, const char *name, const void *value,
                         size_t size)
{
    void *found = test_malloc(BUDDYFS_XATTR_MAX);
    assert_int_equal(buddyfs_xattr_get(fs, ino, name, found, BUDDYFS_XATTR_MAX), size);
    assert_memory_equal(found, value, size);
    test_free(found);
}

static void values_of_every_size_replace_each_other(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){4 * MIB}, NULL);
    const size_t sizes[] = {0, 1965, 1966, BUDDYFS_XATTR_MAX, 3941, 3942, 1};
    uint8_t *value = test_malloc(BUDDYFS_XATTR_MAX);
    char names[8];
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        fixture_pattern(i, 0, value, sizes[i]);
        assert_ok(buddyfs_xattr_set(fixture.fs, ROOT, "user.a", value, sizes[i], 0));
        fixture_reopen(&fixture);
        expect_xattr(fixture.fs, ROOT, "user.a", value, sizes[i]);
        assert_int_equal(buddyfs_xattr_list(fixture.fs, ROOT, names, sizeof names), 7);
    }
    assert_int_equal(buddyfs_xattr_list(fixture.fs, ROOT, names, 6), -ERANGE);
    assert_int_equal(buddyfs_xattr_set(fixture.fs, ROOT, "user.a", value, 65537, 0), -E2BIG);
    assert_ok(buddyfs_xattr_remove(fixture.fs, ROOT, "user.a"));
    assert_int_equal(buddyfs_xattr_remove(fixture.fs, ROOT, "user.a"), -ENODATA);
    assert_int_equal(fixture_info(fixture.fs).metadata_blocks, 1);
    test_free(value);
    fixture_close(&fixture);
}

static void an_access_acl_and_the_mode_follow_each_other(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    struct buddyfs *fs = fixture.fs;
    uint64_t file = fixture_create(fs, ROOT, "f", S_IFREG | 04000);
    const uint8_t named[] = {NAMED_ACL(6, 4, 0)}, changed[] = {NAMED_ACL(7, 1, 5)};
    const uint8_t base[] = {BASE_ACL(4, 2, 1)};
    assert_ok(buddyfs_xattr_set(fs, file, ACCESS, named, sizeof named, 0));
    assert_int_equal(fixture_stat(fs, file).mode, S_IFREG | 04640);
    assert_ok(buddyfs_set(fs, file, BUDDYFS_SET_MODE, &(struct buddyfs_stat){.mode = 0715}));
    expect_xattr(fs, file, ACCESS, changed, sizeof changed);
    assert_int_equal(buddyfs_xattr_set(fs, file, ACCESS, named, sizeof named - 8, 0), -EINVAL);
    assert_int_equal(buddyfs_xattr_set(fs, file, DEFAULT, named, sizeof named, 0), -EACCES);
    assert_ok(buddyfs_xattr_set(fs, file, ACCESS, base, sizeof base, 0));
    assert_int_equal(fixture_stat(fs, file).mode, S_IFREG | 0421);
    assert_int_equal(buddyfs_xattr_get(fs, file, ACCESS, NULL, 0), -ENODATA);
    fixture_close(&fixture);
}

static void a_default_acl_is_inherited_in_place_of_the_umask(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    struct buddyfs *fs = fixture.fs;
    const uint8_t parents[] = {NAMED_ACL(7, 7, 5)}, files[] = {NAMED_ACL(6, 6, 4)};
    const struct buddyfs_new file = {S_IFREG | 0666, .umask = 077};
    struct buddyfs_stat stat;
    assert_ok(buddyfs_make(fs, ROOT, "before", &file, &stat));
    assert_int_equal(stat.mode, S_IFREG | 0600);
    assert_ok(buddyfs_xattr_set(fs, ROOT, DEFAULT, parents, sizeof parents, 0));
    uint64_t dir = fixture_create(fs, ROOT, "d", S_IFDIR | 0700);
    expect_xattr(fs, dir, DEFAULT, parents, sizeof parents);
    assert_ok(buddyfs_make(fs, dir, "after", &file, &stat));
    assert_int_equal(stat.mode, S_IFREG | 0664);
    expect_xattr(fs, stat.ino, ACCESS, files, sizeof files);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_of_every_size_replace_each_other),
        cmocka_unit_test(an_access_acl_and_the_mode_follow_each_other),
        cmocka_unit_test(a_default_acl_is_inherited_in_place_of_the_umask),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
