/* The tree against a plain array, through splits, merges, commits and evictions. */
#include "base/random.h"
#include "fixture.h"
#include "fs/commit/commit.h"
#include "tree/cursor.h"

#include <errno.h>

#define KEYS 6000
#define TEST_TYPE 200 /* no verifier knows it, so any value will do */

struct model {
    struct fixture fixture;
    struct random random;
    int size[KEYS]; /* -1 if absent */
    uint64_t seed[KEYS];
};

static struct key key_of(uint64_t index)
{
    return (struct key){2 + index / 10, TEST_TYPE, index % 10};
}

static void expect_item(const struct model *model, int index, int found, const struct item *item)
{
    uint8_t value[ITEM_VALUE_MAX];
    assert_int_equal(found, index >= 0 && index < KEYS);
    if (!found)
        return;
    assert_ok(key_compare(item->key, key_of((uint64_t)index)));
    assert_int_equal(item->size, model->size[index]);
    fixture_pattern(model->seed[index], 0, value, item->size);
    assert_memory_equal(item->value, value, item->size);
}

static void expect_neighbours(struct model *model, int index)
{
    struct tree *tree = &model->fixture.fs->tree;
    struct key key = key_of((uint64_t)index);
    struct item item;
    int next = index, previous = index;
    while (next < KEYS && model->size[next] < 0)
        next++;
    while (previous >= 0 && model->size[previous] < 0)
        previous--;
    expect_item(model, next, tree_next(tree, key, key_of(KEYS), &item), &item);
    expect_item(model, previous, tree_previous(tree, key, key_of(0), &item), &item);
    assert_int_equal(tree_get(tree, key, &item), model->size[index] < 0 ? -ENOENT : 0);
}

static void change(struct model *model, int index, bool put)
{
    struct tree *tree = &model->fixture.fs->tree;
    struct key key = key_of((uint64_t)index);
    if (!put) {
        assert_int_equal(tree_remove(tree, key), model->size[index] < 0 ? -ENOENT : 0);
        model->size[index] = -1;
        return;
    }
    uint8_t value[ITEM_VALUE_MAX];
    size_t size = random_below(&model->random, index % 3 ? ITEM_VALUE_MAX + 1 : 40);
    model->size[index] = (int)size;
    model->seed[index] = random_below(&model->random, 1000);
    fixture_pattern(model->seed[index], 0, value, size);
    assert_ok(tree_put(tree, key, value, size));
}

/* Most steps find the tree as the last one left it; the others find it changed or committed. */
static void sweep_while_changing(struct model *model)
{
    struct cursor cursor = cursor_over(&model->fixture.fs->tree, key_of(0), key_of(KEYS));
    for (int index = 0; index <= KEYS; index++) {
        if (index < KEYS && model->size[index] < 0)
            continue;
        expect_item(model, index, cursor_next(&cursor), &cursor.item);
        uint64_t roll = random_below(&model->random, 500);
        if (roll < 50)
            change(model, (index + (int)roll % 5) % KEYS, roll % 2);
        else if (roll == 50)
            assert_ok(buddyfs_commit(model->fixture.fs));
    }
    assert_true(tree_audit(&model->fixture.fs->tree));
}

static void run_phase(struct model *model, unsigned puts_in_ten)
{
    for (unsigned step = 0; step < 2 * KEYS; step++) {
        change(model, (int)random_below(&model->random, KEYS),
               random_below(&model->random, 10) < puts_in_ten);
        expect_neighbours(model, (int)random_below(&model->random, KEYS));
        if (step % 700 == 0)
            assert_ok(buddyfs_commit(model->fixture.fs));
    }
    sweep_while_changing(model);
    fixture_reopen(&model->fixture);
}

/* A reader can come between the writing of the nodes and the end of their commit. */
static void read_inside_commit(struct model *model)
{
    struct buddyfs *fs = model->fixture.fs;
    for (int index = 0; index < KEYS; index += 10)
        change(model, index, true);
    fs_lock(fs);
    assert_ok(tree_write(&fs->tree, &fs->lock));
    fs_unlock(fs);
    for (int index = 0; index < KEYS; index++)
        expect_neighbours(model, index);
    assert_ok(fs_leave(fs, fs_enter(fs) == 0 ? fs_commit_anyway(fs) : -EROFS));
}

static void run_model(uint32_t block_size, uint32_t node_size, unsigned levels)
{
    struct model *model = test_malloc(sizeof *model);
    model->fixture = fixture_make((struct buddyfs_format){64 * MIB, block_size},
                                  &(struct volume_tuning){.node_size = node_size});
    model->fixture.options.cache_bytes = MIB;
    model->random = (struct random){block_size};
    memset(model->size, -1, sizeof model->size);
    uint64_t empty = fixture_info(model->fixture.fs).free_blocks;

    run_phase(model, 9);
    assert_int_equal(model->fixture.fs->tree.root_level + 1, levels);
    read_inside_commit(model);
    run_phase(model, 5);
    run_phase(model, 1);
    for (int index = 0; index < KEYS; index++)
        change(model, index, false);
    fixture_reopen(&model->fixture);
    assert_int_equal(model->fixture.fs->tree.nodes, 1);
    assert_int_equal(fixture_info(model->fixture.fs).free_blocks, empty);
    fixture_close(&model->fixture);
    test_free(model);
}

static void agrees_with_an_array(void **state)
{
    (void)state;
    run_model(4096, 0, 3);
    run_model(512, 0, 3);
    run_model(4096, 65536, 2);
}

static void ascending_inserts_fill_their_leaves(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){16 * MIB}, NULL);
    struct tree *tree = &fixture.fs->tree;
    uint8_t value[81] = {0};
    /* One series in the middle of the tree and one at its end, as a directory and its inodes. */
    for (uint64_t i = 0; i < 10000; i++)
        for (uint64_t object = 2; object <= 3; object++)
            assert_ok(tree_put(tree, (struct key){object, TEST_TYPE, i}, value, sizeof value));
    assert_in_range(tree->nodes, 500, 520);
    fixture_close(&fixture);
}

static void the_cache_keeps_to_its_bound(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
    fixture.options.cache_bytes = MIB;
    fixture_reopen(&fixture);
    for (unsigned i = 0; i < 20000; i++) {
        char name[16];
        snprintf(name, sizeof name, "%u", i);
        fixture_create(fixture.fs, BUDDYFS_ROOT, name, S_IFREG);
        assert_in_range(fixture.fs->tree.cache.count * 4096, 0, MIB);
    }
    assert_true(fixture_info(fixture.fs).metadata_blocks * 4096 > 3 * MIB);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_an_array),
        cmocka_unit_test(ascending_inserts_fill_their_leaves),
        cmocka_unit_test(the_cache_keeps_to_its_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
