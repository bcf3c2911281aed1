/* What a check and a repair promise on a volume with snapshots. */
#include "corruption.h"
#include "fs/blocks/catalog.h"
#include "fs/commit/commit.h"
#include "fs/whole/snapshot.h"
#include "layer.h"
#include "powercut.h"
#include "verdict.h"
#include "versions.h"

#define SMALL ((struct sample){6 * MIB, 4096, 256, .files = 40})
#define DEEP ((struct sample){10 * MIB, 4096, 256, .files = 450})

/* A sound volume, of which the tests damage copies. */
struct original {
    struct device *sound;
    struct inventory inventory;
    struct baseline present;
    struct versions versions;
};

static void original_take(struct original *original, struct device *device)
{
    original->sound = device;
    assert_sound(device);
    inventory_take(device, &original->inventory);
    baseline_take(device, &original->present);
    versions_take(device, &original->versions);
}

static void original_free(struct original *original)
{
    versions_free(&original->versions);
    baseline_free(&original->present);
    inventory_free(&original->inventory);
    device_close(original->sound);
}

static struct device *with_snapshots(struct sample sample)
{
    struct device *device = sample_make(sample);
    sample_add_snapshots(device);
    return device;
}

static void destroy(struct original *original, struct device *device, enum structure_kind kind,
                    size_t index)
{
    const struct structure *structure = &original->inventory.structures[kind].items[index];
    const struct geometry *geometry = &original->inventory.super.geometry;
    baseline_harm(&original->present, original->sound, &original->inventory, structure);
    versions_harm(&original->versions, &original->inventory, structure);
    raw_image_zero(device, geometry_bytes(geometry, structure->address), geometry->block_size);
}

static void report(void *arg, const struct fsck_finding *finding)
{
    struct original *original = arg;
    baseline_report(&original->present, finding);
    versions_report(&original->versions, finding);
}

struct outcome {
    struct fsck_result result;
    unsigned left, accused; /* snapshots: a count, and a mask */
};

static struct outcome assert_recovered(struct original *original, struct device *device)
{
    struct outcome outcome = {
        assert_repaired(device, &(struct fsck_options){.report = report, .arg = original})};
    baseline_assert_kept(&original->present, device);
    outcome.left = versions_assert_kept(&original->versions, device);
    outcome.accused = original->versions.accused;
    return outcome;
}

static void end_copy(struct original *original, struct device *device)
{
    baseline_reset(&original->present);
    versions_reset(&original->versions);
    device_close(device);
}

static void test_a_damaged_node_is_blamed_on_exactly_its_snapshots(void **state)
{
    static struct original original;
    (void)state;
    original_take(&original, with_snapshots(DEEP));
    assert_int_equal(original.inventory.super.root_level, 2);
    for (enum structure_kind kind = STRUCTURE_INTERIOR; kind <= STRUCTURE_LEAF; kind++) {
        size_t step = kind == STRUCTURE_LEAF ? 13 : 1;
        for (size_t i = 0; i < original.inventory.structures[kind].count; i += step) {
            struct device *device = layer_open(original.sound);
            destroy(&original, device, kind, i);
            struct outcome outcome = assert_recovered(&original, device);
            assert_int_equal(outcome.left, SAMPLE_SNAPSHOTS);
            assert_int_equal(outcome.accused,
                             original.inventory.structures[kind].items[i].roots & ~ROOT_PRESENT);
            if (i % 3 == 0)
                assert_usable(device, i);
            end_copy(&original, device);
        }
    }
    original_free(&original);
}

static void test_damaged_data_is_blamed_on_its_snapshots(void **state)
{
    static struct original original;
    (void)state;
    for (uint32_t block_size = 1024; block_size <= 16 * KIB; block_size *= 4) {
        original_take(&original, with_snapshots((struct sample){8 * MIB, block_size, .files = 12}));
        for (size_t i = 0; i < original.inventory.structures[STRUCTURE_DATA].count; i++) {
            struct device *device = layer_open(original.sound);
            unsigned roots = original.inventory.structures[STRUCTURE_DATA].items[i].roots;
            destroy(&original, device, STRUCTURE_DATA, i);
            struct outcome outcome = assert_recovered(&original, device);
            assert_true(!outcome.result.problems || !(roots & ~ROOT_PRESENT & ~outcome.accused));
            end_copy(&original, device);
        }
        original_free(&original);
    }
}

struct counter {
    struct device device, *below;
    uint8_t *reads; /* of each block */
};

static int count_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    struct counter *counter = (struct counter *)device;
    for (uint64_t block = offset / 4096; block < divide_up(offset + size, 4096); block++)
        counter->reads[block]++;
    return device_read(counter->below, offset, data, size);
}

static int count_resize(struct device *device, uint64_t from, uint64_t to)
{
    return device_resize(((struct counter *)device)->below, from, to);
}

/* The walk of the present tree may pass over a block as it reads ahead, which makes two reads. */
static void test_shared_nodes_and_data_are_not_read_for_each_snapshot(void **state)
{
    static const struct device_ops ops = {.read = count_read, .resize = count_resize};
    static uint8_t reads[6 * MIB / 4096];
    struct device *device = sample_make(SMALL);
    struct counter counter = {{&ops, device->size}, device, reads};
    struct fsck_result before, after;
    struct inventory inventory;
    char name[16];
    (void)state;
    assert_ok(fsck_check(device, &(struct fsck_options){.data = true}, &before, NULL));
    struct buddyfs *fs = sample_open(device, true);
    for (unsigned i = 0; i < VERSIONS_MAX; i++) {
        (void)snprintf(name, sizeof name, "%u", i);
        assert_ok(snapshot_make(fs, name, NULL, NULL));
        sample_write(fs, sample_find(fs, "mapped"), 0, 20000);
    }
    assert_ok(buddyfs_close(fs));
    assert_ok(fsck_check(&counter.device, &(struct fsck_options){.data = true}, &after, NULL));
    assert_int_equal(after.data_bytes, before.data_bytes + VERSIONS_MAX * UINT64_C(20000));
    inventory_take(device, &inventory);
    for (enum structure_kind kind = STRUCTURE_INTERIOR; kind <= STRUCTURE_DATA; kind++) {
        for (size_t i = 0; i < inventory.structures[kind].count; i++) {
            uint64_t block = inventory.structures[kind].items[i].address;
            assert_in_range(reads[block], 1, 2);
        }
    }
    inventory_free(&inventory);
    device_close(device);
}

/* With small blocks the bitmap has many items, and the catalog several leaves. */
static void test_a_lost_catalog_node_costs_no_snapshot(void **state)
{
    static struct original original;
    (void)state;
    struct device *sound = sample_make((struct sample){40 * MIB, 512, .files = 12});
    struct buddyfs *fs = sample_open(sound, true);
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "reserved", S_IFREG);
    assert_ok(buddyfs_allocate(fs, ino, BUDDYFS_KEEP_SIZE, 0, 30 * MIB));
    assert_ok(buddyfs_close(fs));
    sample_add_snapshots(sound);
    original_take(&original, sound);
    assert_true(original.inventory.structures[STRUCTURE_CATALOG].count > 3);
    for (size_t i = 0; i < original.inventory.structures[STRUCTURE_CATALOG].count; i++) {
        struct device *device = layer_open(sound);
        destroy(&original, device, STRUCTURE_CATALOG, i);
        struct outcome outcome = assert_recovered(&original, device);
        /* Only the first leaf has records. */
        assert_int_equal(outcome.result.losses > 0, i == 1);
        assert_int_equal(outcome.left, SAMPLE_SNAPSHOTS);
        assert_usable(device, i);
        end_copy(&original, device);
    }
    original_free(&original);
}

static void test_a_deleted_snapshot_stays_deleted(void **state)
{
    static struct original original;
    (void)state;
    struct device *sound = with_snapshots(SMALL);
    struct buddyfs *fs = sample_open(sound, true);
    assert_ok(buddyfs_snapshot_delete(fs, "second", NULL));
    assert_ok(buddyfs_close(fs));
    original_take(&original, sound);
    struct device *device = layer_open(sound);
    destroy(&original, device, STRUCTURE_CATALOG, 0);
    assert_int_equal(assert_recovered(&original, device).left, SAMPLE_SNAPSHOTS - 1);
    end_copy(&original, device);
    original_free(&original);
}

/* Ends the device. */
static void assert_survives_the_worst(struct device *sound)
{
    static struct original original;
    original_take(&original, sound);
    for (unsigned way = 0; way < 3; way++) {
        struct device *device = layer_open(sound);
        if (way < 2) {
            corruption_zero_root(device, way == 1);
            destroy(&original, device, STRUCTURE_INTERIOR, 0);
        } else {
            destroy(&original, device, STRUCTURE_SUPER, 0);
            destroy(&original, device, STRUCTURE_SUPER, 1);
        }
        assert_int_equal(assert_recovered(&original, device).left, original.versions.count);
        end_copy(&original, device);
    }
    original_free(&original);
}

static void test_the_present_tree_is_told_from_the_snapshots(void **state)
{
    static const char *const names[] = {"first", "second", "third"};
    (void)state;
    for (unsigned way = 0; way < 5; way++) {
        struct device *device = with_snapshots(way % 2 ? DEEP : SMALL);
        struct buddyfs *fs = sample_open(device, true);
        if (way == 1 || way == 2)
            assert_ok(buddyfs_rollback(fs, "first", NULL));
        if (way == 3)
            assert_ok(snapshot_make(fs, "last", NULL, NULL));
        for (unsigned i = 0; way == 4 && i < SAMPLE_SNAPSHOTS; i++)
            assert_ok(buddyfs_snapshot_delete(fs, names[i], NULL));
        volume_abandon(fs);
        assert_survives_the_worst(device);
    }
}

static bool judge_cut(void *original, struct device *image, size_t position)
{
    (void)position;
    assert_int_equal(assert_recovered(original, image).left, SAMPLE_SNAPSHOTS);
    return true;
}

static void test_a_repair_that_is_cut_short_harms_no_snapshot(void **state)
{
    static struct original original;
    (void)state;
    original_take(&original, with_snapshots(SMALL));
    for (unsigned way = 0; way < 2; way++) {
        struct device *device = layer_open(original.sound), *recorder;
        destroy(&original, device, way ? STRUCTURE_LEAF : STRUCTURE_INTERIOR, way * 8);
        assert_recovered(&original, recorder = powercut_record(device));
        powercut_explore(recorder, (struct powercut_plan){1, 3}, judge_cut, &original);
        device_close(recorder);
        end_copy(&original, device);
    }
    original_free(&original);
}

static void test_an_impossible_record_keeps_its_snapshot(void **state)
{
    static const char *const names[] = {"a/b", "first"};
    (void)state;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        struct device *device = with_snapshots(SMALL);
        struct buddyfs *fs = sample_open(device, true);
        struct snapshot snapshot;
        assert_ok(fs_enter(fs));
        assert_ok(catalog_lookup(fs, "second", &snapshot));
        memcpy(snapshot.name, names[i], strlen(names[i]) + 1);
        assert_ok(catalog_put(fs, &snapshot));
        assert_ok(fs_leave(fs, fs_commit_anyway(fs)));
        volume_abandon(fs);
        struct fsck_result result = assert_repaired(device, NULL);
        assert_true(result.problems == 1 && !result.losses);
        fs = sample_open(device, true);
        assert_ok(buddyfs_rollback(fs, "recovered-2", NULL));
        assert_ok(buddyfs_close(fs));
        assert_usable(device, i);
        device_close(device);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_damaged_node_is_blamed_on_exactly_its_snapshots),
        cmocka_unit_test(test_damaged_data_is_blamed_on_its_snapshots),
        cmocka_unit_test(test_shared_nodes_and_data_are_not_read_for_each_snapshot),
        cmocka_unit_test(test_a_lost_catalog_node_costs_no_snapshot),
        cmocka_unit_test(test_a_deleted_snapshot_stays_deleted),
        cmocka_unit_test(test_the_present_tree_is_told_from_the_snapshots),
        cmocka_unit_test(test_a_repair_that_is_cut_short_harms_no_snapshot),
        cmocka_unit_test(test_an_impossible_record_keeps_its_snapshot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
