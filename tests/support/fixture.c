#include "fixture.h"

#include "fs/commit/journaling.h"

#include <stdlib.h>

static void open_again(struct fixture *fixture)
{
    assert_ok(volume_open(fixture->device, &fixture->options, &fixture->fs, NULL));
}

struct fixture fixture_make(struct buddyfs_format format, const struct volume_tuning *tuning)
{
    struct fixture fixture = {.options = {.writable = true}};
    assert_ok(device_open_memory(format.size, &fixture.device));
    assert_ok(volume_format(fixture.device, &format, tuning, NULL));
    open_again(&fixture);
    return fixture;
}

void fixture_reopen(struct fixture *fixture)
{
    assert_ok(buddyfs_close(fixture->fs));
    open_again(fixture);
}

void fixture_crash(struct fixture *fixture)
{
    volume_abandon(fixture->fs);
    open_again(fixture);
}

void fixture_close(struct fixture *fixture)
{
    assert_ok(buddyfs_close(fixture->fs));
    device_close(fixture->device);
}

int fixture_begin_journal(struct buddyfs *fs, uint64_t size)
{
    int rc = fs_enter(fs);
    struct journal_size wanted = {.most = size, .least_records = 1};
    return fs_leave(fs, rc < 0 ? rc : journaling_begin(fs, wanted));
}

uint64_t fixture_create(struct buddyfs *fs, uint64_t dir, const char *name, uint32_t mode)
{
    struct buddyfs_stat stat;
    assert_ok(buddyfs_make(fs, dir, name, &(struct buddyfs_new){mode}, &stat));
    return stat.ino;
}

struct buddyfs_stat fixture_stat(struct buddyfs *fs, uint64_t ino)
{
    struct buddyfs_stat stat;
    assert_ok(buddyfs_stat(fs, ino, &stat));
    return stat;
}

struct buddyfs_info fixture_info(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return info;
}

void fixture_truncate(struct buddyfs *fs, uint64_t ino, uint64_t size)
{
    assert_ok(buddyfs_set(fs, ino, BUDDYFS_SET_SIZE, &(struct buddyfs_stat){.size = size}));
}

void fixture_pattern(uint64_t seed, uint64_t offset, void *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        uint64_t mixed = (offset + i + (seed << 40)) * 0x9e3779b97f4a7c15;
        ((uint8_t *)data)[i] = (uint8_t)((mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9 >> 56);
    }
}

static void *new_pattern(uint64_t seed, uint64_t offset, size_t size)
{
    void *data = test_malloc(size);
    fixture_pattern(seed, offset, data, size);
    return data;
}

void fixture_write(struct buddyfs *fs, uint64_t ino, uint64_t seed, uint64_t offset, size_t size)
{
    void *data = new_pattern(seed, offset, size);
    assert_int_equal(buddyfs_write(fs, ino, offset, data, size), size);
    test_free(data);
}

void fixture_expect(struct buddyfs *fs, uint64_t ino, uint64_t seed, uint64_t offset, size_t size)
{
    void *expected = new_pattern(seed, offset, size), *found = test_malloc(size);
    assert_int_equal(buddyfs_read(fs, ino, offset, found, size), size);
    assert_memory_equal(found, expected, size);
    test_free(expected);
    test_free(found);
}

unsigned fixture_runs(struct buddyfs *fs, uint64_t ino)
{
    struct buddyfs_extent extent = {0};
    unsigned runs = 0;
    int rc;
    for (uint64_t end = UINT64_MAX;
         (rc = buddyfs_extent(fs, ino, extent.logical + extent.length, &extent)) > 0;
         end = extent.physical + extent.allocated)
        runs += extent.physical != end;
    assert_ok(rc);
    return runs;
}
