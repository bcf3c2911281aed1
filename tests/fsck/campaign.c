/*
 * campaign IMAGE FIRST COUNT [snapshots]: damages copies of an image in memory, a way for each seed
 * from FIRST on, and holds the library, the checker and the repair to their promises.
 *
 * Even seeds flip a bit in a block that is in use, zero it, or swap it with another. Odd seeds
 * change one field of the metadata and make the checksums right again, as a bug would.
 */
#include "base/random.h"
#include "baseline.h"
#include "exercise.h"
#include "layer.h"
#include "sample.h"
#include "verdict.h"
#include "versions.h"

#include <inttypes.h>
#include <stdio.h>

#define CASES_PER_FULL_USE 4

struct campaign {
    const char *path;
    uint64_t seed, end;
    bool snapshots;
    struct device *sound, *device;
    struct inventory inventory;
    struct baseline baseline;
    struct versions versions;
    struct random random;
    uint8_t bytes[STRUCTURE_MAX];
    uint64_t cases, found, lossless, refused, codes[FSCK_PROBLEMS];
};

static const struct structure *draw_structure(struct campaign *campaign, bool metadata)
{
    static const enum structure_kind kinds[] = {
        STRUCTURE_SUPER,    STRUCTURE_SLOT, STRUCTURE_SLOT,    STRUCTURE_INTERIOR,
        STRUCTURE_INTERIOR, STRUCTURE_LEAF, STRUCTURE_LEAF,    STRUCTURE_LEAF,
        STRUCTURE_LEAF,     STRUCTURE_LEAF, STRUCTURE_LEAF,    STRUCTURE_DATA,
        STRUCTURE_DATA,     STRUCTURE_DATA, STRUCTURE_CATALOG, STRUCTURE_CATALOG};
    for (;;) {
        enum structure_kind kind =
            kinds[random_below(&campaign->random, sizeof kinds / sizeof *kinds)];
        size_t count = campaign->inventory.structures[kind].count;
        if (count && !(metadata && kind == STRUCTURE_DATA))
            return &campaign->inventory.structures[kind]
                        .items[random_below(&campaign->random, count)];
    }
}

static void count_finding(void *arg, const struct fsck_finding *finding)
{
    struct campaign *campaign = arg;
    campaign->codes[finding->problem]++;
    baseline_report(&campaign->baseline, finding);
    versions_report(&campaign->versions, finding);
    if (campaign->end == campaign->seed + 1 && !campaign->cases)
        print_message("%s: %s: %s\n", finding->code, finding->path ? finding->path : "",
                      finding->message);
}

static void repair(struct campaign *campaign)
{
    struct fsck_options options = {.report = count_finding, .arg = campaign};
    struct fsck_result result = assert_repaired(campaign->device, &options);
    campaign->found += result.problems > 0;
    campaign->lossless += result.problems && !result.losses;
}

/* Damage that checksums see */

struct spot {
    const struct structure *structure;
    uint64_t offset; /* of a block */
    size_t used;     /* bytes of it */
};

static struct spot draw_spot(struct campaign *campaign)
{
    const struct structure *structure = draw_structure(campaign, false);
    size_t block = campaign->inventory.super.geometry.block_size;
    uint64_t index = random_below(&campaign->random, divide_up(structure->size, block));
    baseline_harm(&campaign->baseline, campaign->sound, &campaign->inventory, structure);
    versions_harm(&campaign->versions, &campaign->inventory, structure);
    return (struct spot){
        structure, structure_block(campaign->sound, &campaign->inventory, structure, index) * block,
        min64(block, structure->size - index * block)};
}

static bool in_tree(const struct structure *structure)
{
    return structure_is_node(structure) && structure->roots & ROOT_PRESENT;
}

/* Returns whether the tree is left whole. */
static bool damage_blocks(struct campaign *campaign)
{
    size_t block = campaign->inventory.super.geometry.block_size;
    struct spot spot = draw_spot(campaign), other = spot;
    uint64_t way = random_below(&campaign->random, 3);
    assert_ok(device_read(campaign->sound, spot.offset, campaign->bytes, block));
    if (way == 0) {
        uint64_t bit = random_below(&campaign->random, 8 * spot.used);
        campaign->bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
    } else if (way == 1) {
        memset(campaign->bytes, 0, block);
    } else {
        /* With both superblocks gone there is no volume. */
        do
            other = draw_spot(campaign);
        while (spot.structure->kind == STRUCTURE_SUPER && other.structure->kind == STRUCTURE_SUPER);
        assert_ok(device_write(campaign->device, other.offset, campaign->bytes, block));
        assert_ok(device_read(campaign->sound, other.offset, campaign->bytes, block));
    }
    assert_ok(device_write(campaign->device, spot.offset, campaign->bytes, block));
    return !in_tree(spot.structure) && !in_tree(other.structure);
}

static void run_block_case(struct campaign *campaign)
{
    struct fsck_options options = {true, baseline_report, .arg = &campaign->baseline};
    struct fsck_result result;
    struct buddyfs *fs;
    bool tree_whole = damage_blocks(campaign);
    assert_ok(fsck_check(campaign->device, &options, &result, NULL));
    if (volume_open(campaign->device, NULL, &fs, NULL) == 0) {
        baseline_assert_honest(&campaign->baseline, fs, tree_whole);
        assert_true(result.problems || exercise_read(fs) == 0);
        assert_ok(buddyfs_close(fs));
    } else {
        assert_true(!tree_whole && result.problems);
    }
    repair(campaign);
    baseline_assert_kept(&campaign->baseline, campaign->device);
    versions_assert_kept(&campaign->versions, campaign->device);
}

/* Damage that they do not see */

/* Where a field may start: in a node, mostly in a key or early in a value. */
static size_t draw_field(struct campaign *campaign, const struct structure *structure)
{
    struct random *random = &campaign->random;
    if (!structure_is_node(structure))
        return random_between(random, sizeof(le64), structure->size - 1);
    struct node node = node_view(&campaign->inventory.super.geometry, campaign->bytes);
    unsigned slot = (unsigned)random_below(random, node_count(node));
    size_t size = node_item(node, slot).size;
    uint64_t part = random_below(random, 16);
    static const size_t in_slot[] = {0, 0, 8, 9, 9, 10, 17};
    if (part == 0)
        return random_between(random, sizeof(le64),
                              (size_t)((uint8_t *)node.items - campaign->bytes) - 1);
    if (part < 5 || !size)
        return (size_t)((uint8_t *)&node.items[slot] - campaign->bytes) +
               in_slot[random_below(random, 7)];
    size_t within = random_below(random, min64(size, part < 14 ? 64 : size));
    return (size_t)((uint8_t *)node_value(node, slot) - campaign->bytes) +
           (part % 4 ? align_down(within, 4) : within);
}

static void change_field(struct campaign *campaign, const struct structure *structure)
{
    struct random *random = &campaign->random;
    size_t at = draw_field(campaign, structure);
    size_t width = min64((size_t)1 << random_below(random, 4), structure->size - at);
    le64 field = {0};
    memcpy(&field, campaign->bytes + at, width);
    uint64_t old = get64(field);
    const uint64_t values[] = {old + 1,
                               old - 1,
                               old ^ (uint64_t)1 << random_below(random, 8 * width),
                               old + random_below(random, 32) - 16,
                               0,
                               UINT64_MAX,
                               random_below(random, campaign->baseline.count),
                               random_next(random)};
    field = put64(values[random_below(random, sizeof values / sizeof *values)]);
    memcpy(campaign->bytes + at, &field, width);
}

static void run_field_case(struct campaign *campaign)
{
    const struct inventory *inventory = &campaign->inventory;
    const struct structure *structure = draw_structure(campaign, true);
    struct fsck_result result;
    struct buddyfs *fs;
    structure_read(campaign->sound, inventory, structure, campaign->bytes);
    change_field(campaign, structure);
    structure_write(campaign->sound, inventory, structure, campaign->device, campaign->bytes);
    raw_image_reseal(campaign->device, &inventory->super.geometry);

    struct device *trial = layer_open(campaign->device);
    if (volume_open(trial, &(struct buddyfs_options){campaign->seed % 4 == 1}, &fs, NULL) == 0) {
        exercise_read(fs);
        exercise_write(fs, campaign->seed);
        (void)buddyfs_close(fs);
    }
    device_close(trial);

    /* A superblock can come to describe a newer format, or a longer volume. */
    trial = layer_open(campaign->device);
    bool refused = structure->kind == STRUCTURE_SUPER &&
                   (fsck_repair(trial, NULL, FSCK_EVERYTHING, &result, NULL) < 0 ||
                    volume_open(trial, &(struct buddyfs_options){true}, &fs, NULL) < 0 ||
                    buddyfs_close(fs) < 0);
    device_close(trial);
    campaign->refused += refused;
    if (refused)
        return;
    repair(campaign);
    assert_usable(campaign->device, campaign->seed);
}

static void run_cases(void **state)
{
    struct campaign *campaign = *state;
    struct fixture fixture = {raw_image_load(campaign->path), .options = {true}};
    fixture.fs = sample_open(fixture.device, true);
    sample_fill(&fixture, (struct sample){.files = 60});
    campaign->sound = fixture.device;
    if (campaign->snapshots)
        sample_add_snapshots(campaign->sound);
    assert_sound(campaign->sound);
    versions_take(campaign->sound, &campaign->versions);
    inventory_take(campaign->sound, &campaign->inventory);
    baseline_take(campaign->sound, &campaign->baseline);
    for (; campaign->seed < campaign->end; campaign->seed++, campaign->cases++) {
        campaign->random = (struct random){campaign->seed};
        campaign->device = layer_open(campaign->sound);
        baseline_reset(&campaign->baseline);
        versions_reset(&campaign->versions);
        (campaign->seed % 2 ? run_field_case : run_block_case)(campaign);
        if (campaign->seed % (2 * CASES_PER_FULL_USE) == 0)
            assert_usable(campaign->device, campaign->seed);
        device_close(campaign->device);
    }
    versions_free(&campaign->versions);
    baseline_free(&campaign->baseline);
    inventory_free(&campaign->inventory);
    device_close(campaign->sound);
}

int main(int argc, char **argv)
{
    static struct campaign campaign;
    if (argc != 4 && argc != 5) {
        (void)fprintf(stderr, "usage: campaign IMAGE FIRST COUNT [snapshots]\n");
        return 2;
    }
    campaign.snapshots = argc == 5;
    campaign.path = argv[1];
    campaign.seed = strtoull(argv[2], NULL, 10);
    campaign.end = campaign.seed + strtoull(argv[3], NULL, 10);
    const struct CMUnitTest tests[] = {cmocka_unit_test_prestate(run_cases, &campaign)};
    if (cmocka_run_group_tests(tests, NULL, NULL)) {
        printf("failed with seed %" PRIu64 "\n", campaign.seed);
        return 1;
    }
    unsigned codes = 0;
    for (unsigned i = 0; i < FSCK_PROBLEMS; i++)
        codes += campaign.codes[i] > 0;
    printf("%" PRIu64 " cases: %" PRIu64 " repaired, %" PRIu64 " of them without loss; %" PRIu64
           " refused; %u problem codes\n",
           campaign.cases, campaign.found, campaign.lossless, campaign.refused, codes);
    return 0;
}
