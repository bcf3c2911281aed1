/* The journal as a device: against a plain copy, and with records that are damaged or forged. */
#include "base/random.h"
#include "fixture.h"
#include "journal/area.h"
#include "journal/journal.h"

#include <stdlib.h>

#define VOLUME (2 * MIB)
#define FIELD ((struct run){MIB, 64 * KIB}) /* free blocks, which the tests write */
#define LONGEST 3000

static const struct journal_plan plan = {{MIB + 128 * KIB, MIB + 256 * KIB}, 64 * KIB, 10};

struct bench {
    struct device *below, *device;
    struct journal *journal;
    struct super super;
    struct random random;
    uint8_t written[64 * KIB], flushed[64 * KIB];
};

static struct super newer_super(struct device *device)
{
    struct super super;
    struct super_copies copies;
    assert_ok(super_read(device, &super, &copies, NULL));
    return super;
}

static struct bench *bench_open(uint64_t seed)
{
    struct bench *bench = test_calloc(1, sizeof *bench);
    bench->random.state = seed;
    assert_ok(device_open_memory(VOLUME, &bench->below));
    assert_ok(volume_format(bench->below, &(struct buddyfs_format){VOLUME}, NULL, NULL));
    assert_ok(device_write(bench->below, FIELD.start, bench->written, sizeof bench->written));
    bench->super = newer_super(bench->below);
    assert_ok(journal_create(bench->below, &bench->journal));
    bench->device = journal_device(bench->journal);
    assert_ok(journal_begin(bench->journal, &bench->super, &plan));
    return bench;
}

static void bench_close(struct bench *bench)
{
    journal_destroy(bench->journal);
    device_close(bench->below);
    test_free(bench);
}

/* Few different bytes, so that many sectors are written with what they had. */
static void write_some(struct bench *bench)
{
    struct random *random = &bench->random;
    size_t size = random_between(random, 1, LONGEST), at = random_below(random, FIELD.count - size);
    memset(bench->written + at, (int)random_below(random, 3), size);
    assert_ok(device_write(bench->device, FIELD.start + at, bench->written + at, size));
}

static void flush(struct bench *bench)
{
    assert_ok(device_flush(bench->device));
    memcpy(bench->flushed, bench->written, sizeof bench->flushed);
}

static void expect_field(struct device *device, const uint8_t *bytes)
{
    uint8_t found[64 * KIB];
    assert_ok(device_read(device, FIELD.start + 1, found, sizeof found - 1));
    assert_memory_equal(found, bytes + 1, sizeof found - 1);
}

static struct stamp stamp_on(struct device *device)
{
    struct super super = newer_super(device);
    struct stamp stamp;
    assert_true(stamp_is_on(&super));
    assert_true(stamp_decode(&super, &stamp));
    return stamp;
}

static struct journal *recover(struct device *below)
{
    struct journal *journal;
    struct super super = newer_super(below);
    assert_ok(journal_recover(below, &super, &journal));
    return journal;
}

static void expect_recovery(struct bench *bench, enum journal_health health, const uint8_t *field)
{
    struct journal *journal = recover(bench->below);
    assert_non_null(journal);
    assert_int_equal(journal_health(journal), health);
    expect_field(journal_device(journal), field);
    journal_destroy(journal);
}

static void expect_ended(struct bench *bench)
{
    assert_false(journal_is_active(bench->journal) || recover(bench->below));
    expect_field(bench->below, bench->written);
}

static void it_shows_what_was_written_and_recovers_what_was_flushed(void **state)
{
    (void)state;
    struct bench *bench = bench_open(1);
    unsigned endings = 0, laps = 0;
    for (unsigned step = 0; step < 1500; step++) {
        uint32_t lap = stamp_on(bench->below).lap;
        /* The end of a lap makes all before this write durable. */
        uint8_t before[sizeof bench->written];
        memcpy(before, bench->written, sizeof before);
        write_some(bench);
        expect_field(bench->device, bench->written);
        if (!journal_is_active(bench->journal)) {
            expect_ended(bench);
            flush(bench);
            assert_ok(journal_begin(bench->journal, &bench->super, &plan));
            endings++;
        } else if (stamp_on(bench->below).lap != lap) {
            memcpy(bench->flushed, before, sizeof before);
            laps++;
        } else if (random_below(&bench->random, 3) == 0) {
            flush(bench);
        }
        expect_recovery(bench, JOURNAL_SOUND, bench->flushed);
    }
    assert_true(endings > 10 && laps > 10);
    bench_close(bench);
}

static void a_write_into_its_area_ends_it_first(void **state)
{
    (void)state;
    const uint64_t places[] = {plan.start[0] - 1, plan.start[0] + 5000,
                               plan.start[1] + plan.size - 1};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        struct bench *bench = bench_open(i);
        char found[2];
        write_some(bench);
        flush(bench);
        assert_ok(device_write(bench->device, places[i], "ab", sizeof found));
        expect_ended(bench);
        assert_ok(device_read(bench->below, places[i], found, sizeof found));
        assert_memory_equal(found, "ab", sizeof found);
        bench_close(bench);
    }
}

static void records_of_an_earlier_journal_do_not_count(void **state)
{
    (void)state;
    struct bench *bench = bench_open(1);
    for (unsigned i = 0; i < 8; i++) {
        write_some(bench);
        flush(bench);
    }
    assert_ok(journal_end(bench->journal));
    memset(bench->flushed, 7, sizeof bench->flushed);
    assert_ok(device_write(bench->device, FIELD.start, bench->flushed, sizeof bench->flushed));
    assert_ok(journal_begin(bench->journal, &bench->super, &plan));
    expect_recovery(bench, JOURNAL_SOUND, bench->flushed);
    bench_close(bench);
}

/* Damage */

#define RECORDS 3

/* A journal whose records fill one unit each, and the field as it was before each. */
struct filled {
    struct bench *bench;
    uint8_t before[RECORDS][64 * KIB];
    uint8_t stale[JOURNAL_PAGE]; /* what the last record has overwritten */
};

static uint64_t place_of(unsigned copy, unsigned record, unsigned sector)
{
    return plan.start[copy] + (uint64_t)record * JOURNAL_PAGE + (uint64_t)sector * SECTOR_SIZE;
}

static void add_record(struct bench *bench)
{
    size_t size = (size_t)7 * SECTOR_SIZE;
    fixture_pattern(random_next(&bench->random), 0, bench->written, size);
    assert_ok(device_write(bench->device, FIELD.start, bench->written, size));
    flush(bench);
}

static struct filled *filled_open(unsigned lap)
{
    struct filled *filled = test_malloc(sizeof *filled);
    struct bench *bench = filled->bench = bench_open(lap);
    for (uint64_t i = 0; i < (lap - 1) * plan.size / JOURNAL_PAGE; i++)
        add_record(bench);
    for (unsigned record = 0; record < RECORDS; record++) {
        memcpy(filled->before[record], bench->written, sizeof bench->written);
        assert_ok(device_read(bench->below, place_of(0, record, 0), filled->stale, JOURNAL_PAGE));
        add_record(bench);
    }
    assert_int_equal(stamp_on(bench->below).lap, lap);
    return filled;
}

static void filled_close(struct filled *filled)
{
    bench_close(filled->bench);
    test_free(filled);
}

enum harm {
    FLIPPED_BIT,
    ZEROS,
    NOISE,
    HARMS
};

static void harm_sector(struct bench *bench, uint64_t place, enum harm harm)
{
    uint8_t sector[SECTOR_SIZE] = {0};
    if (harm == NOISE)
        fixture_pattern(place, 0, sector, sizeof sector);
    if (harm == FLIPPED_BIT) {
        assert_ok(device_read(bench->below, place, sector, sizeof sector));
        sector[sizeof sector - 1 - random_below(&bench->random, 24)] ^= 1;
    }
    assert_ok(device_write(bench->below, place, sector, sizeof sector));
}

static void damage_to_one_copy_costs_nothing(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 60; round++) {
        struct filled *filled = filled_open(1 + round % 2);
        struct bench *bench = filled->bench;
        /* Nor does damage to both, as long as each sector is left in one. */
        for (unsigned sector = round % 24; sector < 8 * RECORDS; sector += 1 + round % 5) {
            unsigned copy = round < 30 ? round % 2 : (unsigned)random_below(&bench->random, 2);
            harm_sector(bench, place_of(copy, 0, sector), (enum harm)(round % HARMS));
        }
        expect_recovery(bench, JOURNAL_COPY_DAMAGED, bench->flushed);
        filled_close(filled);
    }
}

static void damage_to_both_never_passes_for_a_power_cut(void **state)
{
    (void)state;
    for (unsigned first = 0; first < 8 * RECORDS; first++) {
        for (unsigned round = 0; round < 4; round++) {
            struct filled *filled = filled_open(1 + first % 2);
            enum harm harm = round % 2 ? NOISE : ZEROS;
            unsigned end = round < 2 ? first + 1 : 8 * RECORDS;
            for (unsigned sector = first; sector < end; sector++)
                for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++)
                    harm_sector(filled->bench, place_of(copy, 0, sector), harm);
            bool noisy_end = harm == NOISE && (first / 8 == RECORDS - 1 || round >= 2);
            expect_recovery(filled->bench, noisy_end ? JOURNAL_ENDS_IN_NOISE : JOURNAL_DAMAGED,
                            filled->before[first / 8]);
            filled_close(filled);
        }
    }
}

static void nor_does_a_power_cut_pass_for_damage(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 100; round++) {
        struct filled *filled = filled_open(1 + round % 3);
        struct bench *bench = filled->bench;
        bool whole = true;
        for (unsigned sector = 0; sector < 8; sector++) {
            unsigned lost = 0;
            for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++) {
                if (random_below(&bench->random, 2 + round % 4))
                    continue;
                assert_ok(device_write(bench->below, place_of(copy, RECORDS - 1, sector),
                                       filled->stale + (size_t)sector * SECTOR_SIZE, SECTOR_SIZE));
                lost++;
            }
            whole &= lost < JOURNAL_COPIES;
        }
        expect_recovery(bench, JOURNAL_SOUND, whole ? bench->flushed : filled->before[RECORDS - 1]);
        filled_close(filled);
    }
}

/* Forgery */

/* Puts one record in the place of the first, with sums that are right. */
static void forge(struct bench *bench, struct run range, size_t length)
{
    struct stamp stamp = stamp_on(bench->below);
    uint8_t payloads[JOURNAL_PAGE] = {0};
    struct disk_record header = {put32((uint32_t)(sizeof header + length))};
    struct disk_journal_entry entry = {put64(range.start), put64(range.count)};
    memcpy(payloads, &header, sizeof header);
    memcpy(payloads + sizeof header, &entry, sizeof entry);
    assert_ok(area_write(bench->below, &stamp, payloads, (struct run){0, record_next(1)}));
}

static bool takes_record(struct run range, size_t length)
{
    struct bench *bench = bench_open(1);
    write_some(bench);
    flush(bench);
    forge(bench, range, length);
    struct journal *journal = recover(bench->below);
    bool taken = journal_health(journal) == JOURNAL_SOUND;
    assert_ok(journal_end(journal));
    assert_int_equal(bench->below->size, VOLUME);
    assert_int_equal(newer_super(bench->below).generation, bench->super.generation);
    journal_destroy(journal);
    bench_close(bench);
    return taken;
}

static void an_entry_that_is_impossible_makes_it_damaged(void **state)
{
    (void)state;
    size_t whole = sizeof(struct disk_journal_entry) + SECTOR_SIZE;
    const struct run impossible[] = {
        {0, SECTOR_SIZE},
        {MIB + 1, SECTOR_SIZE},
        {MIB, 0},
        {MIB, SECTOR_SIZE - 1},
        {MIB, KIB},
        {MIB, -(uint64_t)SECTOR_SIZE},
        {plan.start[0], SECTOR_SIZE},
        {plan.start[1], SECTOR_SIZE},
        {VOLUME, SECTOR_SIZE},
        {-(uint64_t)SECTOR_SIZE, SECTOR_SIZE},
    };
    assert_true(takes_record((struct run){MIB, SECTOR_SIZE}, whole));
    assert_false(takes_record((struct run){MIB, SECTOR_SIZE}, whole + 1));
    assert_false(takes_record((struct run){MIB, SECTOR_SIZE}, plan.size));
    assert_false(takes_record((struct run){MIB, SECTOR_SIZE}, -(size_t)1));
    for (size_t i = 0; i < sizeof impossible / sizeof *impossible; i++)
        assert_false(takes_record(impossible[i], whole));
}

static void so_does_a_stamp_that_is_impossible(void **state)
{
    (void)state;
    const uint64_t other = plan.start[1];
    const struct stamp stamps[] = {
        {{0, other}, 64 * KIB, .lap = 1},    {{other, 0}, 64 * KIB, .lap = 1},
        {{MIB, other}, 0, .lap = 1},         {{MIB + 512, other}, 64 * KIB, .lap = 1},
        {{MIB, other}, 5000, .lap = 1},      {{other, VOLUME}, 64 * KIB, .lap = 1},
        {{MIB, other}, 512 * KIB, .lap = 1}, {{MIB, other}, -(uint64_t)MIB, .lap = 1},
        {{-MIB, other}, 64 * KIB, .lap = 1}, {{MIB, other}, 64 * KIB, .lap = 0},
    };
    for (size_t i = 0; i < sizeof stamps / sizeof *stamps; i++) {
        struct bench *bench = bench_open(1);
        struct super stamped = stamp_apply(&bench->super, &stamps[i]);
        assert_false(stamp_decode(&stamped, &(struct stamp){0}));
        assert_ok(super_write(bench->below, &stamped));
        expect_recovery(bench, JOURNAL_DAMAGED, bench->flushed);
        bench_close(bench);
    }
}

static void no_stamp_shows_through_if_the_records_name_another_uuid(void **state)
{
    (void)state;
    struct bench *bench = bench_open(1);
    bench->super.uuid[0] ^= 1;
    bench->super.generation++;
    assert_ok(super_write(bench->device, &bench->super));
    struct journal *journal = recover(bench->below);
    for (unsigned copy = 0; copy < 2; copy++) {
        struct super shown;
        uint64_t position = copy ? geometry_mirror(&bench->super.geometry) : 0;
        assert_ok(super_read_at(journal_device(journal), position, &shown, NULL));
        assert_true(!stamp_is_on(&shown) && super_same_volume(&shown, &bench->super));
    }
    journal_destroy(journal);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_shows_what_was_written_and_recovers_what_was_flushed),
        cmocka_unit_test(a_write_into_its_area_ends_it_first),
        cmocka_unit_test(records_of_an_earlier_journal_do_not_count),
        cmocka_unit_test(damage_to_one_copy_costs_nothing),
        cmocka_unit_test(damage_to_both_never_passes_for_a_power_cut),
        cmocka_unit_test(nor_does_a_power_cut_pass_for_damage),
        cmocka_unit_test(an_entry_that_is_impossible_makes_it_damaged),
        cmocka_unit_test(so_does_a_stamp_that_is_impossible),
        cmocka_unit_test(no_stamp_shows_through_if_the_records_name_another_uuid),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
