/* The journal as a device: against a plain copy, and with records that are forged. */
#include "base/random.h"
#include "fixture.h"
#include "journal/journal.h"

#include <stdlib.h>

#define VOLUME (2 * MIB)
#define FIELD ((struct run){MIB, 64 * KIB}) /* free blocks, which the tests write */
#define AREA ((struct run){MIB + 128 * KIB, 64 * KIB})
#define LONGEST 3000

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
    assert_ok(journal_begin(bench->journal, &bench->super, AREA));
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

static struct journal *recover(struct device *below)
{
    struct journal *journal;
    struct super super = newer_super(below);
    assert_true(journal_is_left(below, &super));
    assert_ok(journal_recover(below, &super, &journal));
    return journal;
}

static void expect_recovery(struct bench *bench)
{
    struct journal *journal = recover(bench->below);
    assert_false(journal_is_damaged(journal));
    expect_field(journal_device(journal), bench->flushed);
    journal_destroy(journal);
}

static void expect_ended(struct bench *bench)
{
    struct super super = newer_super(bench->below);
    assert_false(journal_is_holding(bench->journal) || journal_is_left(bench->below, &super));
    expect_field(bench->below, bench->written);
}

static void it_shows_what_was_written_and_recovers_what_was_flushed(void **state)
{
    (void)state;
    struct bench *bench = bench_open(1);
    unsigned endings = 0;
    for (unsigned step = 0; step < 1500; step++) {
        write_some(bench);
        expect_field(bench->device, bench->written);
        if (!journal_is_holding(bench->journal)) {
            expect_ended(bench);
            flush(bench);
            assert_ok(journal_begin(bench->journal, &bench->super, AREA));
            endings++;
        } else if (random_below(&bench->random, 4) == 0) {
            flush(bench);
        }
        expect_recovery(bench);
    }
    assert_true(endings > 10);
    bench_close(bench);
}

static void a_write_into_its_area_ends_it_first(void **state)
{
    (void)state;
    const uint64_t places[] = {AREA.start - 1, AREA.start + 5000, run_end(AREA) - 1};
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
    assert_ok(journal_begin(bench->journal, &bench->super, AREA));
    expect_recovery(bench);
    bench_close(bench);
}

/* Puts one record in the place of the first, with a checksum that is right. */
static void forge(struct bench *bench, struct run range, size_t length)
{
    struct super super = newer_super(bench->below);
    struct stamp stamp;
    uint8_t record[JOURNAL_UNIT] = {0};
    struct disk_journal_entry entry = {put64(range.start), put64(range.count)};
    assert_true(stamp_decode(&super, &stamp));
    memcpy(record + sizeof(struct disk_record), &entry, sizeof entry);
    record_seal(record, 0, sizeof(struct disk_record) + length, stamp.key);
    assert_ok(device_write(bench->below, AREA.start, record, sizeof record));
}

static bool takes_record(struct run range, size_t length)
{
    struct bench *bench = bench_open(1);
    write_some(bench);
    flush(bench);
    forge(bench, range, length);
    struct journal *journal = recover(bench->below);
    bool taken = !journal_is_damaged(journal);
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
        {AREA.start, SECTOR_SIZE},
        {VOLUME, SECTOR_SIZE},
        {-(uint64_t)SECTOR_SIZE, SECTOR_SIZE},
    };
    assert_true(takes_record((struct run){MIB, SECTOR_SIZE}, whole));
    assert_false(takes_record((struct run){MIB, SECTOR_SIZE}, whole + 1));
    for (size_t i = 0; i < sizeof impossible / sizeof *impossible; i++)
        assert_false(takes_record(impossible[i], whole));
}

static void so_does_a_stamp_that_is_impossible(void **state)
{
    (void)state;
    const struct run areas[] = {
        {0, 64 * KIB},      {MIB, 0},   {MIB + 512, 64 * KIB}, {MIB, 5000},
        {VOLUME, 64 * KIB}, {MIB, MIB}, {MIB, -(uint64_t)MIB},
    };
    for (size_t i = 0; i < sizeof areas / sizeof *areas; i++) {
        struct bench *bench = bench_open(1);
        struct super stamped = stamp_apply(&bench->super, &(struct stamp){areas[i]});
        assert_ok(super_write(bench->below, &stamped));
        struct journal *journal = recover(bench->below);
        assert_true(journal_is_damaged(journal));
        journal_destroy(journal);
        bench_close(bench);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_shows_what_was_written_and_recovers_what_was_flushed),
        cmocka_unit_test(a_write_into_its_area_ends_it_first),
        cmocka_unit_test(records_of_an_earlier_journal_do_not_count),
        cmocka_unit_test(an_entry_that_is_impossible_makes_it_damaged),
        cmocka_unit_test(so_does_a_stamp_that_is_impossible),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
