/* What a writer reads when it opens a volume, what it distrusts, and what it heals later. */
#include "base/arith.h"
#include "fixture.h"
#include "fs/volume/audit.h"

#include <errno.h>

#define GROUP_BLOCKS 64
#define BLOCK 4096

/* A host's cache. It passes writes on, unless it is told to lose them. */
static struct {
    struct device *disk;
    struct device_ops plain, ops;
    bool loses_writes, full;
    unsigned reads;
} host;

static int cached_read(struct device *cache, uint64_t offset, void *data, size_t size)
{
    host.reads++;
    return host.plain.read(cache, offset, data, size);
}

static int cached_write(struct device *cache, uint64_t offset, const void *data, size_t size)
{
    if (host.full)
        return -ENOSPC;
    if (!host.loses_writes)
        assert_ok(device_write(host.disk, offset, data, size));
    return host.plain.write(cache, offset, data, size);
}

static struct fixture make_behind_cache(uint64_t size, const struct volume_tuning *tuning)
{
    struct fixture fixture = {.options.writable = true};
    assert_ok(device_open_memory(size, &host.disk));
    assert_ok(device_open_memory(size, &fixture.device));
    host.ops = host.plain = *fixture.device->ops;
    host.ops.read = cached_read;
    host.ops.write = cached_write;
    fixture.device->ops = &host.ops;
    assert_ok(volume_format(fixture.device, &(struct buddyfs_format){size}, tuning, NULL));
    assert_ok(volume_open(fixture.device, &fixture.options, &fixture.fs, NULL));
    return fixture;
}

/* The last write brings the first bytes back, so that the cache even matches the old sum. */
static void recovery_trusts_no_byte_that_only_the_cache_has(void **state)
{
    (void)state;
    for (uint64_t lost_seed = 1; lost_seed <= 3; lost_seed += 2) {
        struct fixture fixture = make_behind_cache(4 * MIB, NULL);
        uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
        fixture_write(fixture.fs, ino, 1, 0, MIB);
        assert_ok(buddyfs_commit(fixture.fs));
        fixture_write(fixture.fs, ino, 2, BLOCK, BLOCK);
        host.loses_writes = true;
        fixture_write(fixture.fs, ino, lost_seed, BLOCK, BLOCK);
        host.loses_writes = false;
        fixture_crash(&fixture);
        fixture_close(&fixture);

        struct buddyfs *fs;
        assert_ok(volume_open(host.disk, NULL, &fs, NULL));
        fixture_expect(fs, ino, lost_seed, BLOCK, BLOCK);
        assert_ok(buddyfs_close(fs));
        device_close(host.disk);
    }
}

static void a_journal_that_finds_no_room_is_named(void **state)
{
    struct fixture fixture = make_behind_cache(4 * MIB, NULL);
    struct buddyfs_error error;
    (void)state;
    assert_ok(fixture_begin_journal(fixture.fs, 128 * KIB));
    uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
    fixture_write(fixture.fs, ino, 1, 0, BLOCK);
    assert_ok(buddyfs_commit(fixture.fs));
    volume_abandon(fixture.fs);
    host.full = true;
    assert_int_equal(volume_open(fixture.device, &fixture.options, &fixture.fs, &error), -ENOSPC);
    assert_non_null(strstr(error.message, "the filesystem that holds it is full"));
    assert_non_null(strstr(error.message, "journal"));
    host.full = false;
    assert_ok(volume_open(fixture.device, &fixture.options, &fixture.fs, NULL));
    fixture_expect(fixture.fs, ino, 1, 0, BLOCK);
    fixture_close(&fixture);
    device_close(host.disk);
}

static uint64_t fill_groups(struct fixture *fixture, uint64_t groups)
{
    uint64_t ino = fixture_create(fixture->fs, BUDDYFS_ROOT, "f", S_IFREG);
    assert_ok(buddyfs_allocate(fixture->fs, ino, 0, 0, groups * GROUP_BLOCKS * BLOCK));
    return ino;
}

static void a_small_change_reads_little_of_a_large_volume(void **state)
{
    (void)state;
    struct fixture fixture = make_behind_cache(GIB, &(struct volume_tuning){GROUP_BLOCKS});
    fill_groups(&fixture, 3500);
    host.reads = 0;
    fixture_reopen(&fixture);
    fixture_create(fixture.fs, BUDDYFS_ROOT, "d", S_IFDIR);
    fixture_close(&fixture);
    assert_in_range(host.reads, 1, 199);
    device_close(host.disk);
}

static void zero_ledger(struct device *device, const struct geometry *geometry, struct ledger_id id)
{
    static const uint8_t zeros[BLOCK];
    for (enum slot slot = SLOT_FIRST; slot <= SLOT_SECOND; slot++)
        assert_ok(device_write(device, geometry_slot(geometry, id, slot).start * BLOCK, zeros,
                               sizeof zeros));
}

/* The damage is met by a commit, which has changes to save that were accepted before. */
static void free_space_is_healed_when_it_is_needed(void **state)
{
    static const struct ledger_id victims[] = {{0, 100}, {0, 250}, {1, 1}, {1, 3}, {2, 0}};
    (void)state;
    for (size_t i = 0; i < sizeof victims / sizeof *victims; i++) {
        struct fixture fixture =
            fixture_make((struct buddyfs_format){80 * MIB}, &(struct volume_tuning){GROUP_BLOCKS});
        struct geometry geometry = *fs_geometry(fixture.fs);
        uint64_t large = fill_groups(&fixture, 290);
        assert_ok(buddyfs_close(fixture.fs));
        zero_ledger(fixture.device, &geometry, victims[i]);

        assert_ok(volume_open(fixture.device, &fixture.options, &fixture.fs, NULL));
        uint64_t kept = fixture_create(fixture.fs, BUDDYFS_ROOT, "kept", S_IFREG);
        fixture_write(fixture.fs, kept, 1, 0, MIB);
        fixture_truncate(fixture.fs, large, MIB);
        assert_ok(buddyfs_commit(fixture.fs));
        assert_true(fixture.fs->volume->recovery.space_rebuilt);
        assert_ok(volume_audit(fixture.fs, NULL));

        fixture_reopen(&fixture);
        assert_ok(buddyfs_allocate(fixture.fs, large, 0, MIB, 70 * MIB));
        fixture_expect(fixture.fs, kept, 1, 0, MIB);
        assert_ok(volume_audit(fixture.fs, NULL));
        assert_false(fixture.fs->volume->recovery.space_rebuilt);
        fixture_close(&fixture);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(recovery_trusts_no_byte_that_only_the_cache_has),
        cmocka_unit_test(a_journal_that_finds_no_room_is_named),
        cmocka_unit_test(a_small_change_reads_little_of_a_large_volume),
        cmocka_unit_test(free_space_is_healed_when_it_is_needed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
