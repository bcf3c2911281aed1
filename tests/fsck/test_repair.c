/* The repair's own promises: no stale leaf, no harm from a power cut, no need for room. */
#include "baseline.h"
#include "compress/chunk.h"
#include "corruption.h"
#include "format/checksum.h"
#include "fs/extents/extent.h"
#include "fs/names/xattr.h"
#include "fs/volume/container.h"
#include "layer.h"
#include "powercut.h"
#include "verdict.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#define DEEP ((struct sample){8 * MIB, 4096, 256, .files = 450})

/* A sound volume, of which the tests damage copies. */
struct original {
    struct device *sound;
    struct inventory inventory;
    struct baseline baseline;
};

static struct original original_take(struct device *device)
{
    struct original original = {device};
    assert_sound(device);
    inventory_take(device, &original.inventory);
    baseline_take(device, &original.baseline);
    return original;
}

static void original_free(struct original *original)
{
    baseline_free(&original->baseline);
    inventory_free(&original->inventory);
    device_close(original->sound);
}

static void destroy(struct original *original, struct device *device,
                    const struct structure *structure)
{
    const struct geometry *geometry = &original->inventory.super.geometry;
    baseline_harm(&original->baseline, original->sound, &original->inventory, structure);
    raw_image_zero(device, geometry_bytes(geometry, structure->address), geometry->block_size);
}

/* Ends the copy. */
static struct fsck_result assert_recovered(struct original *original, struct device *device)
{
    struct fsck_result result = assert_repaired(
        device, &(struct fsck_options){.report = baseline_report, .arg = &original->baseline});
    baseline_assert_kept(&original->baseline, device);
    baseline_reset(&original->baseline);
    device_close(device);
    return result;
}

static void delete_files(struct buddyfs *fs, unsigned from, unsigned to)
{
    uint64_t dir = sample_find(fs, "many");
    for (unsigned i = from; i < to; i++) {
        char name[32];
        (void)snprintf(name, sizeof name, "file-%u", i);
        assert_int_equal(buddyfs_unlink(fs, dir, name), i % 3 ? 0 : -ENOENT);
    }
}

static void test_any_one_node_costs_only_what_it_described(void **state)
{
    (void)state;
    struct original original = original_take(sample_make(DEEP));
    assert_int_equal(original.inventory.super.root_level, 2);
    for (enum structure_kind kind = STRUCTURE_INTERIOR; kind <= STRUCTURE_LEAF; kind++) {
        for (size_t i = 0; i < original.inventory.structures[kind].count; i += i < 20 ? 1 : 7) {
            struct device *device = layer_open(original.sound);
            destroy(&original, device, &original.inventory.structures[kind].items[i]);
            assert_int_equal(assert_recovered(&original, device).losses > 0,
                             kind == STRUCTURE_LEAF && i >= original.inventory.first_inode_leaf);
        }
    }
    original_free(&original);
}

static void assert_survives_losing_the_root(struct device *sound)
{
    struct original original = original_take(sound);
    for (unsigned way = 0; way < 4; way++) {
        struct device *device = layer_open(sound);
        corruption_zero_root(device, way % 2);
        for (size_t i = 0; way >= 2 && i < original.inventory.structures[STRUCTURE_INTERIOR].count;
             i++)
            destroy(&original, device, &original.inventory.structures[STRUCTURE_INTERIOR].items[i]);
        uint64_t losses = assert_recovered(&original, device).losses;
        assert_true(way || !losses);
    }
    original_free(&original);
}

/* Ends the device. */
static void assert_survives_losing_both_superblocks(struct device *sound, bool with_root)
{
    struct original original = original_take(sound);
    struct device *device = layer_open(sound);
    struct super after;
    if (with_root)
        corruption_zero_root(device, true);
    for (size_t i = 0; i < 2; i++)
        destroy(&original, device, &original.inventory.structures[STRUCTURE_SUPER].items[i]);
    assert_repaired(device, NULL);
    assert_ok(super_read_at(device, 0, &after, NULL));
    assert_string_equal(after.label, "sample");
    assert_int_equal(after.geometry.blocks, original.inventory.super.geometry.blocks);
    assert_int_equal(assert_recovered(&original, device).problems, 0);
    original_free(&original);
}

static void test_a_volume_is_found_without_its_superblocks(void **state)
{
    (void)state;
    for (uint32_t block_size = 512; block_size <= 64 * KIB; block_size *= 2) {
        struct sample sample = {16 * MIB, block_size, .files = block_size == 4096 ? 450 : 60};
        assert_survives_losing_both_superblocks(sample_make(sample), false);
        assert_survives_losing_both_superblocks(sample_make(sample), true);
    }
}

static void test_a_tree_that_has_shrunk_is_found_as_it_is_now(void **state)
{
    (void)state;
    struct device *device = sample_make(DEEP);
    struct buddyfs *fs = sample_open(device, true);
    delete_files(fs, 0, 450);
    assert_ok(buddyfs_commit(fs));
    assert_int_equal(fs->tree.root_level, 1);
    volume_abandon(fs);
    assert_survives_losing_both_superblocks(device, false);
}

/* As when an earlier release has made the volume larger. */
static void test_files_beyond_the_size_that_was_backed_up_are_kept(void **state)
{
    (void)state;
    struct device *device = sample_make(CORRUPTION_SAMPLE);
    struct buddyfs *fs = sample_open(device, true);
    assert_ok(buddyfs_resize(fs, 16 * MIB, NULL));
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "far", S_IFREG);
    fixture_write(fs, ino, 1, 0, 6 * MIB);
    assert_ok(buddyfs_commit(fs));
    volume_abandon(fs);
    raw_image_zero(device, 0, 4096);
    raw_image_zero(device, 16 * MIB - 4096, 4096);
    assert_int_equal(assert_repaired(device, NULL).problems, 1);
    fs = sample_open(device, false);
    fixture_expect(fs, ino, 1, 0, 6 * MIB);
    assert_ok(buddyfs_close(fs));
    device_close(device);
}

static void test_features_that_are_newer_than_the_backup_are_kept(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){4 * MIB}, NULL);
    struct device *device = fixture.device;
    struct buddyfs_options options = {true};
    struct container container = {0}, found = {0};
    struct buddyfs *fs;
    assert_ok(buddyfs_close(fixture.fs));
    options.zstd_level = compression_available(COMPRESSION_ZSTD);
    assert_ok(volume_open(device, &options, &fs, NULL));
    sample_write(fs, fixture_create(fs, BUDDYFS_ROOT, "packed", S_IFREG), 0, 256 * KIB);
    assert_ok(container_add(&container, CONTAINER_USER, "7"));
    assert_ok(container_store(fs, &container));
    assert_ok(buddyfs_commit(fs));
    volume_abandon(fs);
    raw_image_zero(device, 0, 4096);
    raw_image_zero(device, 4 * MIB - 4096, 4096);
    assert_int_equal(assert_repaired(device, NULL).problems, 1);
    fs = sample_open(device, false);
    assert_int_equal(fs->super.incompatible, options.zstd_level ? FEATURE_ZSTD : 0);
    assert_ok(container_load(fs, &found));
    assert_int_equal(found.size, container.size);
    free(container.records);
    free(found.records);
    assert_ok(buddyfs_close(fs));
    device_close(device);
}

static void test_a_lost_leaf_costs_no_name(void **state)
{
    (void)state;
    struct original original = original_take(sample_make(DEEP));
    const struct inventory *inventory = &original.inventory;
    for (size_t i = inventory->first_inode_leaf; i < inventory->first_inode_leaf + 16; i++) {
        struct device *device = layer_open(original.sound);
        destroy(&original, device, &inventory->structures[STRUCTURE_LEAF].items[i]);
        if (i % 2)
            corruption_zero_root(device, false);
        for (size_t name = 0; name < original.baseline.names.count; name++)
            original.baseline.names.items[name].harmed = false;
        assert_recovered(&original, device);
    }
    original_free(&original);
}

static void count_stale_names(void *count, const struct fsck_finding *finding)
{
    *(unsigned *)count += finding->problem == FSCK_ITEM_STALE;
}

/* Whole leaves of entries go in the last commit. Only the directory's index tells against them. */
static void test_deleted_names_stay_deleted(void **state)
{
    (void)state;
    struct device *sound = sample_make(CORRUPTION_SAMPLE);
    struct buddyfs *fs = sample_open(sound, true);
    uint64_t file = sample_find(fs, "inline"), dir = sample_find(fs, "outer");
    char name[BUDDYFS_NAME_MAX + 1];
    for (unsigned i = 0; i < 200; i++) {
        (void)snprintf(name, sizeof name, "%0250u", i);
        assert_ok(buddyfs_link(fs, file, dir, name, NULL));
    }
    assert_ok(buddyfs_commit(fs));
    for (unsigned i = 40; i < 160; i++) {
        (void)snprintf(name, sizeof name, "%0250u", i);
        assert_ok(buddyfs_unlink(fs, dir, name));
    }
    assert_ok(buddyfs_close(fs));
    struct device *device = layer_open(sound);
    unsigned stale = 0;
    corruption_zero_root(device, true);
    assert_repaired(device, &(struct fsck_options){.report = count_stale_names, .arg = &stale});
    assert_true(stale > 0);
    device_close(device);
    assert_survives_losing_the_root(sound);
}

static void test_deleted_files_stay_deleted(void **state)
{
    (void)state;
    for (unsigned commits_since = 0; commits_since < 3; commits_since++) {
        struct device *device = sample_make(DEEP);
        struct buddyfs *fs = sample_open(device, true);
        /* No newer leaf spans the last inodes, so only their age can tell against them. */
        delete_files(fs, 20, 450);
        assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "compressed"));
        assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "compressed-inline"));
        for (unsigned i = 0; i < commits_since; i++) {
            assert_ok(buddyfs_commit(fs));
            sample_write(fs, sample_find(fs, "inline"), i, 1);
        }
        assert_ok(buddyfs_close(fs));
        assert_survives_losing_the_root(device);
    }
}

static void test_stale_leaves_inside_preallocated_blocks_stay_out(void **state)
{
    (void)state;
    struct device *device = sample_make(DEEP);
    struct buddyfs *fs = sample_open(device, true);
    delete_files(fs, 20, 430);
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "all-the-rest", S_IFREG | 0644);
    assert_ok(buddyfs_commit(fs));
    for (uint64_t at = 0; buddyfs_allocate(fs, ino, BUDDYFS_KEEP_SIZE, at, 16 * KIB) == 0;)
        at += 16 * KIB;
    assert_ok(buddyfs_close(fs));
    assert_survives_losing_the_root(device);
}

static void test_an_unfinished_commit_stays_out(void **state)
{
    (void)state;
    for (unsigned commits_since = 0; commits_since < 3; commits_since++) {
        struct device *device = sample_make(DEEP);
        struct buddyfs *fs = sample_open(device, true);
        for (unsigned i = 1; i < 450; i += 30) {
            char path[32];
            (void)snprintf(path, sizeof path, "many/file-%u", i);
            fixture_write(fs, sample_find(fs, path), 1, 0, 100);
            fixture_truncate(fs, sample_find(fs, path), 50);
        }
        fs_lock(fs);
        assert_ok(tree_write(&fs->tree, &fs->lock));
        fs_unlock(fs);
        volume_abandon(fs);
        fs = sample_open(device, true);
        for (unsigned i = 0; i < commits_since; i++) {
            sample_write(fs, sample_find(fs, "inline"), i, 1);
            assert_ok(buddyfs_commit(fs));
        }
        assert_ok(buddyfs_close(fs));
        assert_survives_losing_the_root(device);
    }
}

struct cuts {
    struct original *original;
    uint64_t problems; /* of the damaged volume */
    unsigned before, after, between;
};

static bool judge_cut(void *arg, struct device *image, size_t position)
{
    struct cuts *cuts = arg;
    struct fsck_options options = {true, baseline_report, .arg = &cuts->original->baseline};
    struct fsck_result result = assert_repaired(image, &options);
    (void)position;
    baseline_assert_kept(&cuts->original->baseline, image);
    cuts->after += result.problems == 0;
    cuts->before += result.problems >= cuts->problems;
    cuts->between += result.problems > 0 && result.problems < cuts->problems;
    return true;
}

/* Ends the damaged copy. */
static struct cuts cut_power(struct original *original, struct device *damaged)
{
    struct fsck_options options = {.report = baseline_report, .arg = &original->baseline};
    struct device *recorder = powercut_record(damaged);
    struct cuts cuts = {original, assert_repaired(recorder, &options).problems};
    powercut_explore(recorder, (struct powercut_plan){1, 6}, judge_cut, &cuts);
    assert_true(cuts.before && cuts.after);
    device_close(recorder);
    device_close(damaged);
    baseline_reset(&original->baseline);
    return cuts;
}

static void test_a_power_cut_leaves_the_old_state_or_the_new(void **state)
{
    (void)state;
    struct original original =
        original_take(sample_make((struct sample){4 * MIB, 1024, 512, .files = 60}));
    const struct inventory *inventory = &original.inventory;
    for (unsigned way = 0; way < 4; way++) {
        struct device *device = layer_open(original.sound);
        if (way < 2)
            corruption_zero_root(device, way == 1);
        if (way >= 2)
            destroy(&original, device,
                    &inventory->structures[STRUCTURE_LEAF].items[way == 2 ? 0 : 9]);
        if (way == 3)
            destroy(&original, device, &inventory->structures[STRUCTURE_DATA].items[2]);
        assert_int_equal(cut_power(&original, device).between, 0);
    }
    struct device *device = layer_open(original.sound);
    destroy(&original, device, inventory->structures[STRUCTURE_SUPER].items);
    cut_power(&original, device);
    original_free(&original);
}

/* One directory in each leaf, so that losing their parent's names changes every leaf. */
static struct device *make_full_of_directories(void)
{
    static const char padding[1900];
    struct fixture fixture = fixture_make((struct buddyfs_format){2 * MIB}, NULL);
    struct buddyfs_stat stat;
    for (unsigned i = 0;; i++) {
        char name[32];
        (void)snprintf(name, sizeof name, "%u", i);
        if (buddyfs_make(fixture.fs, BUDDYFS_ROOT, name, &(struct buddyfs_new){S_IFDIR}, &stat) ||
            buddyfs_xattr_set(fixture.fs, stat.ino, "user.a", padding, sizeof padding, 0) ||
            buddyfs_xattr_set(fixture.fs, stat.ino, "user.b", padding, sizeof padding, 0))
            break;
    }
    assert_ok(buddyfs_close(fixture.fs));
    return fixture.device;
}

static void test_a_full_volume_is_repaired_in_steps(void **state)
{
    (void)state;
    struct original original = original_take(make_full_of_directories());
    struct device *device = layer_open(original.sound);
    for (size_t i = 0; i < original.inventory.first_inode_leaf + 7; i++)
        destroy(&original, device, &original.inventory.structures[STRUCTURE_LEAF].items[i]);
    assert_true(cut_power(&original, device).between > 0);
    original_free(&original);
}

static void test_lossless_repair_writes_nothing_if_something_is_lost(void **state)
{
    (void)state;
    struct device *sound = sample_make(CORRUPTION_SAMPLE);
    for (enum fsck_problem problem = 0; problem < FSCK_PROBLEMS; problem++) {
        struct device *damaged = layer_open(sound);
        struct fsck_options options = {.data = true};
        struct fsck_result checked, result;
        corruption_inject(damaged, problem);
        struct device *recorder = powercut_record(damaged);
        assert_ok(fsck_check(recorder, &options, &checked, NULL));
        assert_true(checked.problems && !powercut_position(recorder));
        assert_ok(fsck_repair(recorder, &options, FSCK_LOSSLESS, &result, NULL));
        assert_int_equal(result.repaired, !checked.losses);
        assert_int_equal(powercut_position(recorder) > 0, result.repaired);
        assert_repaired(recorder, NULL);
        assert_usable(recorder, problem);
        device_close(recorder);
        device_close(damaged);
    }
    device_close(sound);
}

static void test_two_rightful_owners_each_keep_their_data(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){4 * MIB}, NULL);
    uint64_t files[] = {fixture_create(fixture.fs, BUDDYFS_ROOT, "a", S_IFREG),
                        fixture_create(fixture.fs, BUDDYFS_ROOT, "b", S_IFREG)};
    uint8_t value[ITEM_VALUE_MAX];
    struct item item;
    for (unsigned i = 0; i < 2; i++)
        fixture_write(fixture.fs, files[i], 7, 0, 50000);
    assert_ok(buddyfs_commit(fixture.fs));
    assert_ok(tree_get(&fixture.fs->tree, (struct key){files[0], ITEM_EXTENT}, &item));
    assert_ok(tree_put(&fixture.fs->tree, (struct key){files[1], ITEM_EXTENT},
                       memcpy(value, item.value, item.size), item.size));
    assert_ok(buddyfs_close(fixture.fs));
    assert_true(assert_repaired(fixture.device, NULL).repaired);
    fixture.fs = sample_open(fixture.device, false);
    for (unsigned i = 0; i < 2; i++)
        fixture_expect(fixture.fs, files[i], 7, 0, 50000);
    fixture_close(&fixture);
}

static void test_a_node_makes_way_for_a_file_that_rightly_owns_its_block(void **state)
{
    (void)state;
    struct device *device = sample_make(CORRUPTION_SAMPLE);
    struct inventory inventory;
    uint8_t leaf[4096], read[sizeof leaf];
    inventory_take(device, &inventory);
    const struct structure *last = ARRAY_LAST(&inventory.structures[STRUCTURE_LEAF]);
    structure_read(device, &inventory, last, leaf);

    struct buddyfs *fs = sample_open(device, true);
    struct inode file;
    struct extent extent;
    assert_ok(inode_load(fs, sample_find(fs, "outer/inner/deep"), &file));
    assert_int_equal(extent_find(fs, file.ino, 0, &extent), 1);
    assert_ok(extent_drop(fs, &file, &extent));
    file.size = extent.length = extent.stored = sizeof leaf;
    extent.block = last->address;
    extent.sums[0] = put32(checksum_data(leaf, sizeof leaf));
    assert_ok(extent_add(fs, &file, &extent));
    assert_ok(inode_save(fs, &file));
    assert_ok(buddyfs_close(fs));

    assert_true(assert_repaired(device, NULL).repaired);
    fs = sample_open(device, false);
    assert_int_equal(extent_find(fs, file.ino, 0, &extent), 1);
    assert_int_equal(extent.block, last->address);
    assert_int_equal(buddyfs_read(fs, file.ino, 0, read, sizeof read), sizeof read);
    assert_memory_equal(read, leaf, sizeof leaf);
    assert_int_equal(fixture_info(fs).inodes, inventory.super.inodes);
    assert_ok(buddyfs_close(fs));
    inventory_free(&inventory);
    device_close(device);
}

static void test_a_malformed_acl_is_removed(void **state)
{
    (void)state;
    struct device *device = sample_make(CORRUPTION_SAMPLE);
    struct buddyfs *fs = sample_open(device, true);
    struct xattr xattr;
    assert_ok(xattr_find(fs, sample_find(fs, "outer"), "system.posix_acl_default", &xattr));
    assert_ok(xattr_write(fs, &xattr, (char[4004]){2}, 4004));
    assert_ok(buddyfs_close(fs));
    assert_int_equal(assert_repaired(device, NULL).losses, 1);
    assert_usable(device, 1);
    device_close(device);
}

static void test_counters_stop_at_their_limit(void **state)
{
    (void)state;
    for (unsigned positions = 0; positions < 2; positions++) {
        struct fixture fixture = fixture_make((struct buddyfs_format){2 * MIB}, NULL);
        struct buddyfs *fs = fixture.fs;
        struct inode root;
        assert_ok(inode_load(fs, BUDDYFS_ROOT, &root));
        *(positions ? &root.next_position : &fs->super.next_inode) = NUMBER_LIMIT - 1;
        assert_ok(inode_save(fs, &root));
        fixture_create(fs, BUDDYFS_ROOT, "last", S_IFREG);
        assert_int_equal(
            buddyfs_make(fs, BUDDYFS_ROOT, "more", &(struct buddyfs_new){S_IFREG}, NULL), -ENOSPC);
        assert_ok(buddyfs_commit(fs));
        assert_sound(fixture.device);
        fixture_close(&fixture);
    }
}

static void test_an_orphan_excuses_only_what_trimming_removes(void **state)
{
    (void)state;
    for (uint64_t size = 4096; size <= WINDOW; size += WINDOW - 4096) {
        struct fixture fixture = fixture_make((struct buddyfs_format){4 * MIB}, NULL);
        struct buddyfs *fs = fixture.fs;
        struct inode file = {fixture_create(fs, BUDDYFS_ROOT, "cut", S_IFREG)};
        sample_write(fs, file.ino, 0, 2 * WINDOW);
        assert_ok(buddyfs_commit(fs));
        assert_ok(inode_load(fs, file.ino, &file));
        file.size = size;
        assert_ok(inode_save(fs, &file));
        assert_ok(tree_put(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_ORPHAN, file.ino}, NULL, 0));
        assert_ok(buddyfs_commit(fs));
        volume_abandon(fs);
        assert_int_equal(assert_repaired(fixture.device, NULL).problems, size < WINDOW);
        assert_usable(fixture.device, 1);
        device_close(fixture.device);
    }
}

struct scratched {
    struct device device, *below;
    uint64_t sector; /* cannot be read until it is written */
};

static int scratched_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    struct scratched *scratched = (struct scratched *)device;
    return scratched->sector - offset < size ? -EIO
                                             : device_read(scratched->below, offset, data, size);
}

static int scratched_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct scratched *scratched = (struct scratched *)device;
    if (scratched->sector - offset < size)
        scratched->sector = UINT64_MAX;
    return device_write(scratched->below, offset, data, size);
}

static int scratched_flush(struct device *device)
{
    return device_flush(((struct scratched *)device)->below);
}

static int scratched_resize(struct device *device, uint64_t from, uint64_t to)
{
    return device_resize(((struct scratched *)device)->below, from, to);
}

static void scratched_close(struct device *device)
{
    device_close(((struct scratched *)device)->below);
}

static void test_an_unreadable_sector_costs_only_its_own_block(void **state)
{
    static const struct device_ops ops = {scratched_read, scratched_write, scratched_flush,
                                          scratched_resize, scratched_close};
    (void)state;
    struct original original = original_take(sample_make(CORRUPTION_SAMPLE));
    for (enum structure_kind kind = 0; kind < STRUCTURE_KINDS; kind++) {
        for (size_t i = 0; i < original.inventory.structures[kind].count; i++) {
            const struct structure *structure = &original.inventory.structures[kind].items[i];
            struct scratched scratched = {{&ops, original.sound->size},
                                          layer_open(original.sound),
                                          structure->address * 4096};
            baseline_harm(&original.baseline, original.sound, &original.inventory, structure);
            struct fsck_result result = assert_recovered(&original, &scratched.device);
            assert_true(result.problems || kind == STRUCTURE_DATA);
        }
    }
    original_free(&original);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_any_one_node_costs_only_what_it_described),
        cmocka_unit_test(test_a_volume_is_found_without_its_superblocks),
        cmocka_unit_test(test_a_tree_that_has_shrunk_is_found_as_it_is_now),
        cmocka_unit_test(test_files_beyond_the_size_that_was_backed_up_are_kept),
        cmocka_unit_test(test_features_that_are_newer_than_the_backup_are_kept),
        cmocka_unit_test(test_a_lost_leaf_costs_no_name),
        cmocka_unit_test(test_deleted_names_stay_deleted),
        cmocka_unit_test(test_deleted_files_stay_deleted),
        cmocka_unit_test(test_stale_leaves_inside_preallocated_blocks_stay_out),
        cmocka_unit_test(test_an_unfinished_commit_stays_out),
        cmocka_unit_test(test_a_power_cut_leaves_the_old_state_or_the_new),
        cmocka_unit_test(test_a_full_volume_is_repaired_in_steps),
        cmocka_unit_test(test_lossless_repair_writes_nothing_if_something_is_lost),
        cmocka_unit_test(test_two_rightful_owners_each_keep_their_data),
        cmocka_unit_test(test_a_node_makes_way_for_a_file_that_rightly_owns_its_block),
        cmocka_unit_test(test_a_malformed_acl_is_removed),
        cmocka_unit_test(test_counters_stop_at_their_limit),
        cmocka_unit_test(test_an_orphan_excuses_only_what_trimming_removes),
        cmocka_unit_test(test_an_unreadable_sector_costs_only_its_own_block),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
