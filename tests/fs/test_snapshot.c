/* Snapshots and atomic changes, case by case. The model test mixes them with all else. */
#include "base/arith.h"
#include "fixture.h"
#include "fs/volume/atomic.h"
#include "fs/volume/audit.h"
#include "fs/volume/census.h"
#include "fs/volume/open_snapshot.h"
#include "fs/whole/snapshot.h"

#include <errno.h>
#include <stdlib.h>

#define BLOCK 4096

struct scene {
    struct fixture fixture;
    struct buddyfs *fs;
    uint64_t ino; /* of "f", which holds 1 MiB of pattern 1 */
};

static struct scene make_scene(uint64_t size)
{
    struct scene scene = {fixture_make((struct buddyfs_format){size}, NULL)};
    scene.fs = scene.fixture.fs;
    scene.ino = fixture_create(scene.fs, BUDDYFS_ROOT, "f", S_IFREG);
    fixture_write(scene.fs, scene.ino, 1, 0, MIB);
    return scene;
}

static void end_scene(struct scene *scene)
{
    assert_ok(volume_audit(scene->fixture.fs, NULL));
    fixture_reopen(&scene->fixture);
    assert_ok(volume_audit(scene->fixture.fs, NULL));
    fixture_close(&scene->fixture);
}

static void expect_in(const struct scene *scene, const char *name, uint64_t seed)
{
    struct buddyfs *fs;
    assert_ok(snapshot_open_on(scene->fixture.device, name, &(struct buddyfs_options){0}, NULL, &fs,
                               NULL));
    fixture_expect(fs, scene->ino, seed, 0, MIB);
    assert_ok(buddyfs_close(fs));
}

static uint64_t free_blocks(struct buddyfs *fs)
{
    assert_ok(buddyfs_commit(fs));
    return fixture_info(fs).free_blocks;
}

static void fill(struct buddyfs *fs)
{
    static uint8_t block[BLOCK] = {1};
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "filler", S_IFREG), offset = 0;
    ssize_t written;
    while ((written = buddyfs_write(fs, ino, offset, block, sizeof block)) > 0)
        offset += (uint64_t)written;
    assert_int_equal(written, -ENOSPC);
}

static void a_snapshot_outlasts_all_that_reuses_blocks(void **state)
{
    struct scene scene = make_scene(8 * MIB);
    (void)state;
    assert_ok(snapshot_make(scene.fs, "one", NULL, NULL));
    fixture_write(scene.fs, scene.ino, 2, 0, MIB);
    assert_ok(snapshot_make(scene.fs, "two", NULL, NULL));
    assert_ok(buddyfs_unlink(scene.fs, BUDDYFS_ROOT, "f"));
    assert_ok(buddyfs_trim(scene.fs, NULL));
    assert_ok(buddyfs_resize(scene.fs, BUDDYFS_SIZE_MINIMAL, NULL));
    assert_ok(buddyfs_resize(scene.fs, 12 * MIB, NULL));
    fill(scene.fs);
    expect_in(&scene, "one", 1);
    expect_in(&scene, "two", 2);
    end_scene(&scene);
}

static void deleting_frees_what_the_list_said(void **state)
{
    struct scene scene = make_scene(8 * MIB);
    struct snapshot_listing listing = {0};
    (void)state;
    assert_ok(snapshot_make(scene.fs, "one", NULL, NULL));
    for (uint64_t at = 0; at < MIB; at += (uint64_t)2 * BLOCK)
        fixture_write(scene.fs, scene.ino, 2, at, BLOCK);
    assert_ok(snapshot_make(scene.fs, "two", NULL, NULL));
    fill(scene.fs);
    assert_ok(snapshots_list(scene.fs, true, &listing));
    assert_int_equal(listing.entries.count, 2);
    assert_in_range(listing.entries.items[0].own_blocks, MIB / 2 / BLOCK, MIB / 2 / BLOCK + 8);

    uint64_t before = free_blocks(scene.fs);
    assert_ok(buddyfs_snapshot_delete(scene.fs, "one", NULL));
    assert_int_equal(free_blocks(scene.fs) - before, listing.entries.items[0].own_blocks);
    assert_int_equal(buddyfs_snapshot_delete(scene.fs, "one", NULL), -ENOENT);
    assert_true(snapshots_kept(&scene.fs->super));
    assert_ok(buddyfs_snapshot_delete(scene.fs, "two", NULL));
    assert_false(snapshots_kept(&scene.fs->super));
    free(listing.entries.items);
    end_scene(&scene);
}

/* Takes the last blocks too, which only deleting may use: each leaf that changes is pinned. */
static void exhaust(struct buddyfs *fs, unsigned files)
{
    char name[16];
    unsigned refused = 0;
    fill(fs);
    for (unsigned i = 0; i < files; i++) {
        (void)snprintf(name, sizeof name, "%u", i * 37 % files);
        int rc = buddyfs_unlink(fs, BUDDYFS_ROOT, name);
        assert_true(rc == 0 || rc == -ENOSPC);
        assert_ok(buddyfs_commit(fs));
        refused += rc < 0;
    }
    assert_true(refused > 0);
}

static void a_full_volume_can_lose_any_snapshot(void **state)
{
    static const char padding[1500] = {1};
    const unsigned files = 600, snapshots = 40;
    char name[BUDDYFS_NAME_MAX + 1];
    (void)state;
    for (uint32_t block_size = 512; block_size <= BLOCK; block_size *= 8) {
        struct scene scene = {fixture_make((struct buddyfs_format){12 * MIB, block_size}, NULL)};
        struct buddyfs *fs = scene.fixture.fs;
        for (unsigned i = 0; i < files; i++) {
            (void)snprintf(name, sizeof name, "%u", i);
            uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, name, S_IFREG);
            assert_ok(buddyfs_xattr_set(fs, ino, "user.a", padding, sizeof padding, 0));
        }
        for (unsigned i = 0; i < snapshots; i++) {
            (void)snprintf(name, sizeof name, "%0250u", i);
            assert_ok(snapshot_make(fs, name, NULL, NULL));
        }
        exhaust(fs, files);
        /* They have the same root, so only the last one frees anything. */
        for (unsigned i = 0; i < snapshots; i++) {
            fixture_reopen(&scene.fixture);
            (void)snprintf(name, sizeof name, "%0250u", i * 7 % snapshots);
            assert_ok(buddyfs_snapshot_delete(scene.fixture.fs, name, NULL));
        }
        assert_ok(buddyfs_unlink(scene.fixture.fs, BUDDYFS_ROOT, "filler"));
        end_scene(&scene);
    }
}

/* The first snapshot has the blocks as unwritten, and the second must not get the same ones. */
static void rolling_back_to_preallocated_space_spares_later_snapshots(void **state)
{
    struct scene scene = make_scene(16 * MIB);
    (void)state;
    fixture_truncate(scene.fs, scene.ino, 0);
    assert_ok(buddyfs_allocate(scene.fs, scene.ino, 0, 0, 3 * MIB));
    assert_ok(snapshot_make(scene.fs, "empty", NULL, NULL));
    fixture_write(scene.fs, scene.ino, 2, 0, MIB);
    assert_ok(snapshot_make(scene.fs, "written", NULL, NULL));
    assert_ok(buddyfs_rollback(scene.fs, "empty", NULL));
    assert_ok(buddyfs_allocate(scene.fs, scene.ino, 0, 0, 3 * MIB));
    fill(scene.fs);
    fixture_write(scene.fs, scene.ino, 3, 0, 3 * MIB);
    fixture_expect(scene.fs, scene.ino, 3, 0, 3 * MIB);
    expect_in(&scene, "written", 2);
    end_scene(&scene);
}

static void shrinking_names_the_snapshot_in_its_way(void **state)
{
    struct scene scene = make_scene(16 * MIB);
    struct buddyfs_error error;
    (void)state;
    assert_ok(snapshot_make(scene.fs, "small", NULL, NULL));
    fill(scene.fs);
    assert_ok(buddyfs_resize(scene.fs, 20 * MIB, NULL));
    assert_ok(snapshot_make(scene.fs, "large", NULL, NULL));
    assert_ok(buddyfs_unlink(scene.fs, BUDDYFS_ROOT, "filler"));
    assert_int_equal(buddyfs_resize(scene.fs, 12 * MIB, &error), -EBUSY);
    assert_non_null(strstr(error.message, "'large'"));
    assert_ok(buddyfs_snapshot_delete(scene.fs, "large", NULL));
    assert_ok(buddyfs_resize(scene.fs, 12 * MIB, NULL));
    expect_in(&scene, "small", 1);
    end_scene(&scene);
}

static void defrag_mends_only_what_no_snapshot_has(void **state)
{
    struct scene scene = make_scene(16 * MIB);
    uint64_t files[2], moved;
    (void)state;
    for (unsigned i = 0; i < 2; i++) {
        files[i] = fixture_create(scene.fs, BUDDYFS_ROOT, i ? "later" : "earlier", S_IFREG);
        fixture_write(scene.fs, files[i], 2, 0, MIB);
        assert_ok(snapshot_make(scene.fs, "gone", NULL, NULL));
        for (uint64_t at = 0; at < MIB; at += MIB / 4)
            fixture_write(scene.fs, files[i], 2, at, BLOCK);
        assert_ok(buddyfs_snapshot_delete(scene.fs, "gone", NULL));
        assert_true(fixture_runs(scene.fs, files[i]) > 1);
        if (i == 0)
            assert_ok(snapshot_make(scene.fs, "kept", NULL, NULL));
    }
    assert_ok(buddyfs_defrag(scene.fs, BUDDYFS_ROOT, NULL, &moved));
    assert_in_range(moved, 1, MIB);
    assert_true(fixture_runs(scene.fs, files[0]) > 1);
    assert_int_equal(fixture_runs(scene.fs, files[1]), 1);
    expect_in(&scene, "kept", 1);
    end_scene(&scene);
}

static void change_atomically(struct scene *scene)
{
    scene->fs = scene->fixture.fs;
    assert_ok(volume_begin_atomic(scene->fs));
    fixture_write(scene->fs, scene->ino, 2, 0, MIB);
    assert_ok(buddyfs_commit(scene->fs));
    assert_ok(buddyfs_resize(scene->fs, fixture_info(scene->fs).blocks * BLOCK + MIB, NULL));
    assert_int_equal(buddyfs_resize(scene->fs, BUDDYFS_SIZE_MINIMAL, NULL), -EBUSY);
    assert_int_equal(buddyfs_trim(scene->fs, NULL), -EBUSY);
    assert_ok(snapshot_make(scene->fs, "made", NULL, NULL));
    fill(scene->fs);
    assert_ok(buddyfs_commit(scene->fs));
    assert_ok(volume_audit(scene->fs, NULL));
}

static void an_atomic_change_is_kept_whole_or_not_at_all(void **state)
{
    struct scene scene = make_scene(8 * MIB);
    (void)state;
    change_atomically(&scene);
    fixture_crash(&scene.fixture);
    fixture_expect(scene.fixture.fs, scene.ino, 1, 0, MIB);
    change_atomically(&scene);
    fixture_reopen(&scene.fixture);
    fixture_expect(scene.fixture.fs, scene.ino, 1, 0, MIB);
    change_atomically(&scene);
    assert_ok(volume_end_atomic(scene.fs));
    fixture_crash(&scene.fixture);
    fixture_expect(scene.fixture.fs, scene.ino, 2, 0, MIB);
    expect_in(&scene, "made", 2);
    end_scene(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_snapshot_outlasts_all_that_reuses_blocks),
        cmocka_unit_test(deleting_frees_what_the_list_said),
        cmocka_unit_test(a_full_volume_can_lose_any_snapshot),
        cmocka_unit_test(rolling_back_to_preallocated_space_spares_later_snapshots),
        cmocka_unit_test(shrinking_names_the_snapshot_in_its_way),
        cmocka_unit_test(defrag_mends_only_what_no_snapshot_has),
        cmocka_unit_test(an_atomic_change_is_kept_whole_or_not_at_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
