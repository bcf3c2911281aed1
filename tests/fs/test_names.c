/* Directories, paths and renames. */
#include "fixture.h"
#include "fs/names/directory.h"

#include <errno.h>

#define ROOT BUDDYFS_ROOT

static void expect_next(struct buddyfs *fs, uint64_t *position, const char *name)
{
    struct buddyfs_entry entry;
    assert_int_equal(buddyfs_readdir(fs, ROOT, position, &entry), name != NULL);
    if (name)
        assert_string_equal(entry.name, name);
}

static void positions_stay_valid_while_entries_come_and_go(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    uint64_t position = 0;
    fixture_create(fixture.fs, ROOT, "z", S_IFREG);
    fixture_create(fixture.fs, ROOT, "m", S_IFIFO);
    fixture_create(fixture.fs, ROOT, "a", S_IFDIR);
    expect_next(fixture.fs, &position, ".");
    expect_next(fixture.fs, &position, "..");
    expect_next(fixture.fs, &position, "z");
    assert_ok(buddyfs_unlink(fixture.fs, ROOT, "z"));
    assert_ok(buddyfs_unlink(fixture.fs, ROOT, "m"));
    fixture_create(fixture.fs, ROOT, "b", S_IFREG);
    fixture_reopen(&fixture);
    expect_next(fixture.fs, &position, "a");
    expect_next(fixture.fs, &position, "b");
    expect_next(fixture.fs, &position, NULL);
    fixture_close(&fixture);
}

static void a_listing_meets_a_renamed_entry_once(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    uint64_t position = BUDDYFS_FIRST_ENTRY;
    fixture_create(fixture.fs, ROOT, "a", S_IFDIR);
    fixture_create(fixture.fs, ROOT, "b", S_IFREG);
    expect_next(fixture.fs, &position, "a");
    assert_ok(buddyfs_rename(fixture.fs, ROOT, "a", ROOT, "behind", 0));
    assert_ok(buddyfs_rename(fixture.fs, ROOT, "b", ROOT, "ahead", 0));
    expect_next(fixture.fs, &position, "ahead");
    expect_next(fixture.fs, &position, NULL);
    fixture_close(&fixture);
}

static void bad_names_are_refused(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    const struct buddyfs_new file = {S_IFREG};
    const char *const bad[] = {"", ".", "..", "a/b"};
    char name[BUDDYFS_NAME_MAX + 2] = {0};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        assert_int_equal(buddyfs_make(fixture.fs, ROOT, bad[i], &file, NULL), -EINVAL);
    memset(name, 0xff, BUDDYFS_NAME_MAX + 1);
    assert_int_equal(buddyfs_make(fixture.fs, ROOT, name, &file, NULL), -ENAMETOOLONG);
    assert_ok(buddyfs_make(fixture.fs, ROOT, name + 1, &file, NULL));
    assert_int_equal(buddyfs_make(fixture.fs, ROOT, name + 1, &file, NULL), -EEXIST);
    fixture_close(&fixture);
}

/* No two names with one hash are known, so the second is filed under the first's by hand. */
static void names_with_one_hash_stay_apart(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    struct buddyfs *fs = fixture.fs;
    struct inode root, other = {99, S_IFREG};
    struct spot first, second;
    assert_ok(inode_load(fs, ROOT, &root));
    assert_ok(spot_find(fs, &root, "first", &second));
    second.name = "second";
    assert_ok(spot_set(fs, &second, &other));
    assert_ok(inode_save(fs, &root));
    uint64_t ino = fixture_create(fs, ROOT, "first", S_IFREG);
    assert_ok(spot_find(fs, &root, "first", &first));
    assert_int_equal(first.ino, ino);
    assert_ok(spot_clear(fs, &second));
    assert_ok(buddyfs_lookup(fs, ROOT, "first", NULL));
    fixture_close(&fixture);
}

static void symlink_to(struct buddyfs *fs, uint64_t dir, const char *name, const char *target)
{
    assert_ok(buddyfs_make(fs, dir, name, &(struct buddyfs_new){S_IFLNK, .target = target}, NULL));
}

static uint64_t resolved(struct buddyfs *fs, const char *path, bool follow)
{
    struct buddyfs_stat stat;
    assert_ok(buddyfs_resolve(fs, path, follow, &stat));
    return stat.ino;
}

static void paths_follow_links_inside_the_volume(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    struct buddyfs *fs = fixture.fs;
    uint64_t dir = fixture_create(fs, ROOT, "d", S_IFDIR);
    uint64_t file = fixture_create(fs, dir, "f", S_IFREG);
    symlink_to(fs, dir, "up", "../../..");
    symlink_to(fs, dir, "absolute", "/d/f");
    symlink_to(fs, dir, "loop", "loop");
    assert_int_equal(resolved(fs, "", false), ROOT);
    assert_int_equal(resolved(fs, "//d/./up/d/absolute", true), file);
    assert_int_not_equal(resolved(fs, "d/absolute", false), file);
    assert_int_equal(resolved(fs, "d/up/", false), ROOT);
    assert_int_equal(buddyfs_resolve(fs, "d/f/", true, NULL), -ENOTDIR);
    assert_int_equal(buddyfs_resolve(fs, "d/loop", true, NULL), -ELOOP);
    fixture_close(&fixture);
}

static void renames_keep_the_tree_a_tree(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){MIB}, NULL);
    struct buddyfs *fs = fixture.fs;
    uint64_t a = fixture_create(fs, ROOT, "a", S_IFDIR), b = fixture_create(fs, a, "b", S_IFDIR);
    uint64_t file = fixture_create(fs, ROOT, "f", S_IFREG);
    assert_int_equal(buddyfs_rename(fs, ROOT, "a", b, "x", 0), -EINVAL);
    assert_int_equal(buddyfs_rename(fs, a, "b", ROOT, "a", 0), -ENOTEMPTY);
    assert_int_equal(buddyfs_rename(fs, a, "b", ROOT, "a", BUDDYFS_RENAME_EXCHANGE), -EINVAL);
    assert_int_equal(buddyfs_rename(fs, ROOT, "f", a, "b", 0), -EISDIR);
    assert_ok(buddyfs_rename(fs, ROOT, "f", a, "b", BUDDYFS_RENAME_EXCHANGE));
    assert_int_equal(resolved(fs, "a/b", false), file);
    assert_int_equal(resolved(fs, "f/..", false), ROOT);
    assert_int_equal(fixture_stat(fs, ROOT).nlink, 4);
    assert_int_equal(fixture_stat(fs, a).nlink, 2);
    assert_ok(buddyfs_rename(fs, a, "b", a, "c", BUDDYFS_RENAME_WHITEOUT));
    assert_int_equal(fixture_stat(fs, resolved(fs, "a/b", false)).mode, S_IFCHR);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(positions_stay_valid_while_entries_come_and_go),
        cmocka_unit_test(a_listing_meets_a_renamed_entry_once),
        cmocka_unit_test(bad_names_are_refused),
        cmocka_unit_test(names_with_one_hash_stay_apart),
        cmocka_unit_test(paths_follow_links_inside_the_volume),
        cmocka_unit_test(renames_keep_the_tree_a_tree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
