/* A power cut at any point of a defragmentation leaves a sound volume with every file as it was. */
#include "check/fsck.h"
#include "fixture.h"
#include "fs/whole/defrag.h"
#include "powercut.h"

#include <stdlib.h>

enum {
    FILES = 12,
    ROUNDS = 12,
};

struct scene {
    struct fixture volume;
    uint64_t files[FILES];
    size_t size;
};

/* Writes the files backwards and in turn. A volume that tries to compress gives them no homes. */
static struct scene scatter(uint32_t block_size)
{
    size_t piece = block_size == 512 ? 9 * 512 : 8 * KIB;
    struct buddyfs_format format = {FILES * ROUNDS * piece + 768 * KIB, block_size};
    struct scene scene = {fixture_make(format, NULL), .size = ROUNDS * piece};
    scene.volume.options.zlib_level = 1;
    fixture_reopen(&scene.volume);
    scene.volume.options.zlib_level = 0;
    struct buddyfs *fs = scene.volume.fs;
    for (unsigned i = 0; i < FILES; i++)
        scene.files[i] = fixture_create(fs, BUDDYFS_ROOT, (char[]){(char)('a' + i), 0}, S_IFREG);
    for (size_t round = ROUNDS; round-- > 0;) {
        for (unsigned i = FILES; i-- > 0;)
            fixture_write(fs, scene.files[i], i, round * piece, piece);
        assert_ok(buddyfs_commit(fs));
    }
    assert_true(fixture_runs(fs, scene.files[0]) > ROUNDS / 2);
    return scene;
}

static void expect_files(const struct scene *scene, struct buddyfs *fs)
{
    for (unsigned i = 0; i < FILES; i++) {
        assert_int_equal(fixture_stat(fs, scene->files[i]).size, scene->size);
        fixture_expect(fs, scene->files[i], i, 0, scene->size);
    }
}

static void defragment(const struct scene *scene, struct device *device)
{
    struct buddyfs *fs;
    struct defrag *defrag;
    struct defrag_progress progress;
    assert_ok(volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_ok(defrag_begin(fs, &defrag));
    for (int more = 1; more;)
        assert_in_range(more = defrag_step(defrag, &progress), 0, 1);
    defrag_end(defrag);
    for (unsigned i = 0; i < FILES; i++)
        assert_int_equal(fixture_runs(fs, scene->files[i]), 1);
    expect_files(scene, fs);
    assert_ok(buddyfs_close(fs));
}

static bool check_remains(void *scene, struct device *image, size_t position)
{
    struct fsck_result result;
    struct buddyfs *fs;
    assert_ok(fsck_check(image, &(struct fsck_options){.data = true}, &result, NULL));
    assert_int_equal(result.problems, 0);
    assert_ok(volume_open(image, NULL, &fs, NULL));
    expect_files(scene, fs);
    assert_ok(buddyfs_close(fs));
    /* A second run finishes the work. */
    if (position % 8 == 0)
        defragment(scene, image);
    return true;
}

static void cut_anywhere(uint32_t block_size)
{
    struct scene scene = scatter(block_size);
    struct device *recorder = powercut_record(scene.volume.device);
    defragment(&scene, recorder);
    struct powercut_plan plan = {block_size, getenv("BUDDYFS_SOAK") ? 100 : 4};
    assert_true(powercut_explore(recorder, plan, check_remains, &scene) > 20);
    device_close(recorder);
    fixture_close(&scene.volume);
}

static void with_default_blocks(void **state)
{
    (void)state;
    cut_anywhere(4096);
}

static void with_blocks_smaller_than_a_sum_covers(void **state)
{
    (void)state;
    cut_anywhere(512);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_default_blocks),
        cmocka_unit_test(with_blocks_smaller_than_a_sum_covers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
