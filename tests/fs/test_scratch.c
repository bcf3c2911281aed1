/* Scratch changes: the overlay against a plain array, and a volume on top of it. */
#include "base/random.h"
#include "fixture.h"
#include "fs/volume/audit.h"
#include "fs/volume/scratch.h"

#define SHOWN (300 * KIB + 512)
#define GROWN (400 * KIB)
#define PIECE_MAX (20 * KIB)

static struct device *memory_of(uint64_t size)
{
    struct device *device;
    assert_ok(device_open_memory(size, &device));
    return device;
}

static void expect_bytes(struct device *device, uint64_t offset, const uint8_t *wanted, size_t size)
{
    uint8_t *bytes = test_malloc(size);
    assert_ok(device_read(device, offset, bytes, size));
    assert_memory_equal(bytes, wanted, size);
    test_free(bytes);
}

static struct run random_piece(struct random *random)
{
    uint64_t step = (uint64_t[]){1, 512, 4096}[random_below(random, 3)];
    return (struct run){align_down(random_below(random, GROWN - PIECE_MAX), step),
                        align_up(1 + random_below(random, PIECE_MAX), step)};
}

static void an_overlay_shows_the_last_write_and_spares_the_lower_device(void **state)
{
    (void)state;
    uint8_t *model = test_malloc(GROWN);
    for (uint64_t seed = 1; seed <= 30; seed++) {
        struct random random = {seed};
        struct device *lower = memory_of(SHOWN), *upper = memory_of(SHOWN), *overlay;
        memset(model, 0, GROWN);
        fixture_pattern(0, 0, model, SHOWN);
        assert_ok(device_write(lower, 0, model, SHOWN));
        assert_ok(device_open_overlay(lower, upper, &overlay));
        assert_ok(device_resize(overlay, SHOWN, GROWN));
        for (unsigned step = 1; step <= 30; step++) {
            struct run written = random_piece(&random), read = random_piece(&random);
            fixture_pattern(step, 0, model + written.start, written.count);
            assert_ok(device_write(overlay, written.start, model + written.start, written.count));
            expect_bytes(overlay, read.start, model + read.start, read.count);
        }
        expect_bytes(overlay, 0, model, GROWN);
        fixture_pattern(0, 0, model, SHOWN);
        expect_bytes(lower, 0, model, SHOWN);
        device_close(overlay);
        device_close(upper);
        device_close(lower);
    }
    test_free(model);
}

static struct buddyfs *open_scratch(struct device *image, const char *snapshot)
{
    struct device *store = memory_of(0);
    struct buddyfs *fs;
    assert_ok(scratch_open(image, snapshot, store, &(struct buddyfs_options){0}, &fs, NULL));
    device_close(store);
    return fs;
}

static void change_and_outgrow(struct buddyfs *fs, uint64_t ino)
{
    fixture_write(fs, ino, 2, 1000, 200 * KIB);
    fixture_write(fs, ino, 3, MIB, 20 * MIB);
    assert_ok(buddyfs_commit(fs));
    fixture_expect(fs, ino, 1, 0, 1000);
    fixture_expect(fs, ino, 2, 1000, 200 * KIB);
    fixture_expect(fs, ino, 1, 300 * KIB, MIB - 300 * KIB);
    fixture_expect(fs, ino, 3, MIB, 20 * MIB);
    assert_ok(volume_audit(fs, NULL));
    volume_abandon(fs);
}

static void a_crashed_image_takes_changes_and_stays_as_it_is(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){4 * MIB, 512}, NULL);
    uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "file", S_IFREG);
    fixture_write(fixture.fs, ino, 1, 0, MIB);
    assert_ok(buddyfs_commit(fixture.fs));
    assert_ok(fixture_begin_journal(fixture.fs, 256 * KIB));
    fixture_write(fixture.fs, ino, 1, 0, 4096);
    assert_ok(buddyfs_commit(fixture.fs));
    volume_abandon(fixture.fs);

    uint8_t *before = test_malloc(4 * MIB);
    assert_ok(device_read(fixture.device, 0, before, 4 * MIB));
    change_and_outgrow(open_scratch(fixture.device, NULL), ino);
    expect_bytes(fixture.device, 0, before, 4 * MIB);
    test_free(before);
    device_close(fixture.device);
}

static void a_snapshot_takes_changes_while_the_writer_goes_on(void **state)
{
    (void)state;
    struct fixture fixture = fixture_make((struct buddyfs_format){4 * MIB, 512}, NULL);
    uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "file", S_IFREG);
    fixture_write(fixture.fs, ino, 1, 0, MIB);
    assert_ok(buddyfs_snapshot_make(fixture.fs, "one", NULL));
    assert_ok(fixture_begin_journal(fixture.fs, 256 * KIB));
    struct buddyfs *scratch = open_scratch(fixture.device, "one");
    fixture_write(fixture.fs, ino, 4, 0, 2 * MIB);
    assert_ok(buddyfs_commit(fixture.fs));
    change_and_outgrow(scratch, ino);
    fixture_reopen(&fixture);
    fixture_expect(fixture.fs, ino, 4, 0, 2 * MIB);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_overlay_shows_the_last_write_and_spares_the_lower_device),
        cmocka_unit_test(a_crashed_image_takes_changes_and_stays_as_it_is),
        cmocka_unit_test(a_snapshot_takes_changes_while_the_writer_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
