/* Corners of the promises that random workloads seldom reach, each by the shortest way. */
#include "compare.h"
#include "fixture.h"
#include "fs/core/fs.h"
#include "fs/core/room.h"
#include "fs/file/truncate.h"
#include "layer.h"
#include "powercut.h"

#include <errno.h>
#include <stdio.h>

#define LARGE MIB /* so that it is overwritten in place */

static void expect_sound(struct device *device)
{
    struct verdict verdict;
    if (!compare_sound(device, &verdict))
        fail_msg("%s", verdict.why);
}

static void close_sound(struct fixture *fixture)
{
    assert_ok(buddyfs_commit(fixture->fs));
    expect_sound(fixture->device);
    fixture_close(fixture);
}

static struct fixture open_blank(struct buddyfs_format format)
{
    struct fixture fixture = {layer_open_blank(format.size), .options = {.writable = true}};
    assert_ok(volume_format(fixture.device, &format, NULL, NULL));
    assert_ok(volume_open(fixture.device, &fixture.options, &fixture.fs, NULL));
    return fixture;
}

/* The hole leaves the rest of the first unit to an extent that starts past the file's end. */
static void an_append_that_a_crash_undid_stays_gone(void **state)
{
    (void)state;
    for (unsigned with_hole = 0; with_hole < 2; with_hole++) {
        struct fixture fixture = fixture_make((struct buddyfs_format){8 * MIB, 512}, NULL);
        uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "log", S_IFREG);
        uint8_t tail[5000], zeros[sizeof tail] = {0};
        assert_ok(buddyfs_allocate(fixture.fs, ino, BUDDYFS_KEEP_SIZE, 0, LARGE));
        fixture_write(fixture.fs, ino, 1, 0, 100);
        if (with_hole)
            assert_ok(buddyfs_allocate(fixture.fs, ino, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE, 512,
                                       512));
        assert_ok(buddyfs_commit(fixture.fs));
        fixture_write(fixture.fs, ino, 1, 100, sizeof tail);
        fixture_crash(&fixture);
        assert_int_equal(fixture_stat(fixture.fs, ino).size, 100);
        fixture_truncate(fixture.fs, ino, LARGE);
        assert_int_equal(buddyfs_read(fixture.fs, ino, 100, tail, sizeof tail), sizeof tail);
        assert_memory_equal(tail, zeros, sizeof tail);
        close_sound(&fixture);
    }
}

/* The header's sector is part data and part hole when a longer header is written, in two ways. */
static void a_sector_that_ends_in_a_hole_is_not_torn(void **state)
{
    (void)state;
    for (unsigned appended_first = 0; appended_first < 2; appended_first++) {
        struct fixture fixture = fixture_make((struct buddyfs_format){8 * MIB}, NULL);
        uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "table", S_IFREG);
        fixture_write(fixture.fs, ino, 1, 0, 100);
        fixture_truncate(fixture.fs, ino, LARGE);
        assert_ok(buddyfs_commit(fixture.fs));
        fixture_write(fixture.fs, ino, 1, 0, 1);
        if (appended_first)
            fixture_write(fixture.fs, ino, 2, 100, 100);
        fixture_write(fixture.fs, ino, 2, 0, appended_first ? 100 : 200);
        fixture_crash(&fixture);
        fixture_expect(fixture.fs, ino, 2, 0, 200);
        close_sound(&fixture);
    }
}

enum {
    STRIPES = 400,
    STRIPE = 16 * KIB,
    STRIPED = BUDDYFS_ROOT + 1
};

static bool truncated_or_not(void *unfinished, struct device *image, size_t position)
{
    struct buddyfs *fs;
    (void)position;
    expect_sound(image);
    assert_ok(volume_open(image, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    struct buddyfs_stat stat = fixture_stat(fs, STRIPED);
    uint64_t stripes = stat.size == STRIPE ? 1 : STRIPES;
    *(unsigned *)unfinished += volume_counters(fs).commits > 0;
    assert_int_equal(stat.allocated, stripes * STRIPE);
    fixture_expect(fs, STRIPED, 1, (stripes - 1) * 2 * STRIPE, STRIPE);
    assert_ok(buddyfs_close(fs));
    expect_sound(image);
    return true;
}

/* The file has more extents than one step frees, in more groups than stay loaded. */
static void a_long_truncation_is_finished_after_a_power_cut(void **state)
{
    struct fixture fixture =
        fixture_make((struct buddyfs_format){10 * MIB, 512}, &(struct volume_tuning){64});
    struct buddyfs_options options = {true, .cache_bytes = 256 * KIB};
    struct buddyfs *fs;
    unsigned unfinished = 0;
    (void)state;
    fixture.options = options;
    fixture_reopen(&fixture);
    fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
    for (uint64_t i = 0; i < STRIPES; i++)
        fixture_write(fixture.fs, STRIPED, 1, i * 2 * STRIPE, STRIPE);
    assert_true(fs_space(fixture.fs)->groups.parked_bytes > 0);
    fixture_reopen(&fixture);

    struct device *recorder = powercut_record(fixture.device);
    assert_ok(volume_open(recorder, &options, &fs, NULL));
    fs->options.cache_bytes = 0; /* so that every step is committed */
    fixture_truncate(fs, STRIPED, STRIPE);
    assert_ok(buddyfs_close(fs));
    powercut_explore(recorder, (struct powercut_plan){1, 2}, truncated_or_not, &unfinished);
    assert_true(unfinished > 0);
    device_close(recorder);
    close_sound(&fixture);
}

struct file_name {
    char text[24];
};

static struct file_name name_of(unsigned number)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, "%u", number);
    return name;
}

/* Makes files of `size` zeros until the volume is full, and returns how many. */
static unsigned fill(struct buddyfs *fs, size_t size, uint64_t *bytes)
{
    void *zeros = test_calloc(1, size + 1);
    struct buddyfs_stat stat;
    unsigned files = 0;
    ssize_t rc;
    while ((rc = buddyfs_make(fs, BUDDYFS_ROOT, name_of(files).text, &(struct buddyfs_new){S_IFREG},
                              &stat)) == 0) {
        files++;
        for (size_t done = 0; done < size && rc >= 0; done += (size_t)rc)
            if ((rc = buddyfs_write(fs, stat.ino, done, zeros, size - done)) > 0)
                *bytes += (uint64_t)rc;
        if (rc < 0)
            break;
    }
    assert_int_equal(rc, -ENOSPC);
    test_free(zeros);
    return files;
}

static uint64_t find(struct buddyfs *fs, unsigned number)
{
    struct buddyfs_stat stat;
    assert_ok(buddyfs_lookup(fs, BUDDYFS_ROOT, name_of(number).text, &stat));
    return stat.ino;
}

static void a_full_volume_empties_and_fills_again_at_once(void **state)
{
    static const size_t file_sizes[] = {0, 1, 1900, 5000, 3 * MIB};
    (void)state;
    for (size_t i = 0; i < 2 * sizeof file_sizes / sizeof *file_sizes; i++) {
        struct fixture fixture =
            fixture_make((struct buddyfs_format){8 * MIB, i % 2 ? 512 : 4096}, NULL);
        uint64_t first_bytes = 0, second_bytes = 0;
        unsigned files = fill(fixture.fs, file_sizes[i / 2], &first_bytes);
        /* Far apart, so that no node empties early. */
        for (unsigned start = 0; start < 7; start++) {
            for (unsigned file = start; file < files; file += 7) {
                if (start % 2)
                    fixture_truncate(fixture.fs, find(fixture.fs, file), file_sizes[i / 2] / 2);
                assert_ok(buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, name_of(file).text));
            }
        }
        assert_true(fill(fixture.fs, file_sizes[i / 2], &second_bytes) >= files - files / 10);
        assert_true(second_bytes >= first_bytes - first_bytes / 10);
        close_sound(&fixture);
    }
}

static void data_can_fill_97_percent_of_a_gibibyte(void **state)
{
    struct fixture fixture = open_blank((struct buddyfs_format){GIB});
    uint64_t bytes = 0;
    (void)state;
    fill(fixture.fs, 16 * MIB, &bytes);
    print_message("%.2f%% holds data\n", 100.0 * (double)bytes / GIB);
    assert_true(bytes >= GIB / 100 * 97);
    close_sound(&fixture);
}

/* Each of them needs an item, while the leaves that their names have left stay half full. */
static void open_files_deleted_from_a_full_volume_cannot_wedge_it(void **state)
{
    struct fixture fixture = fixture_make((struct buddyfs_format){16 * MIB}, NULL);
    unsigned files = fill(fixture.fs, 0, NULL), file = 0;
    int rc = 0;
    (void)state;
    for (; rc == 0 && file < files; file += 3) {
        assert_ok(buddyfs_hold(fixture.fs, find(fixture.fs, file)));
        rc = buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, name_of(file).text);
    }
    print_message("%u of %u files were deleted while open\n", file / 3, files);
    assert_true(rc == 0 || (rc == -ENOSPC && file / 3 > 10000));
    assert_ok(buddyfs_commit(fixture.fs));
    fixture_crash(&fixture);
    assert_ok(buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, name_of(1).text));
    close_sound(&fixture);
}

/* Appends within large blocks add sums. It would take 100,000 files to come this far for real. */
static void appends_to_a_full_volume_leave_room_for_deleting(void **state)
{
    struct fixture fixture = fixture_make((struct buddyfs_format){16 * MIB, 65536}, NULL);
    struct buddyfs *fs = fixture.fs;
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "f", S_IFREG);
    (void)state;
    fixture_write(fs, ino, 1, 0, 4000);
    assert_ok(buddyfs_commit(fs));
    fs->open.promised_blocks = fs_room(fs) - fs_needed_blocks(fs, TX_UPDATE);
    fixture_write(fs, ino, 1, 4000, 96);
    assert_int_equal(buddyfs_write(fs, ino, 4096, "x", 1), -ENOSPC);
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "f"));
    close_sound(&fixture);
}

/* Preallocating one byte promises nothing about the file's other blocks. */
static void a_scattered_preallocated_file_leaves_room_for_deleting(void **state)
{
    const uint64_t block = 8 * KIB;
    (void)state;
    struct fixture fixture = open_blank((struct buddyfs_format){256 * MIB, block});
    uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG), end = 0;
    assert_ok(buddyfs_allocate(fixture.fs, ino, 0, 0, 1));
    while (buddyfs_write(fixture.fs, ino, end, "x", 1) == 1)
        end += 2 * block;
    for (uint64_t at = block - 1; at < end; at += 10 * block)
        if (buddyfs_write(fixture.fs, ino, at, "y", 1) == 1)
            assert_ok(buddyfs_commit(fixture.fs));
    fixture_truncate(fixture.fs, ino, end - 2 * block);
    assert_ok(buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, "f"));
    close_sound(&fixture);
}

/* Blocks that are handed out unwritten come with a promise of nodes for their sums. */
static void rounding_a_file_up_leaves_room_for_deleting(void **state)
{
    (void)state;
    for (uint64_t size = 260 * MIB; size < 290 * MIB; size += 10 * MIB) {
        struct fixture fixture =
            open_blank((struct buddyfs_format){size, 65536, .fit = BUDDYFS_FIT_ROUND});
        uint64_t bytes = 0;
        fill(fixture.fs, 132 * MIB, &bytes);
        assert_ok(buddyfs_unlink(fixture.fs, BUDDYFS_ROOT, name_of(0).text));
        close_sound(&fixture);
    }
}

/* After a failed flush, the host's cache can show a superblock that the disk will never get. */
static struct device *disk;
static struct device_ops cache_ops;

static int write_through(struct device *cache, uint64_t offset, const void *data, size_t size)
{
    assert_ok(device_write(disk, offset, data, size));
    return cache_ops.write(cache, offset, data, size);
}

static void a_writer_does_not_trust_a_cached_superblock(void **state)
{
    struct fixture fixture = fixture_make((struct buddyfs_format){2 * MIB}, NULL);
    uint64_t ino = fixture_create(fixture.fs, BUDDYFS_ROOT, "f", S_IFREG);
    struct super old;
    struct buddyfs *fs;
    (void)state;
    fixture_write(fixture.fs, ino, 1, 0, LARGE);
    assert_ok(buddyfs_commit(fixture.fs));
    assert_ok(super_read_at(fixture.device, 0, &old, NULL));
    fixture_truncate(fixture.fs, ino, 0);
    assert_ok(buddyfs_commit(fixture.fs));
    disk = layer_open(fixture.device);
    assert_ok(super_write(disk, &old));

    struct device *cache = layer_open(fixture.device);
    struct device_ops ops = cache_ops = *cache->ops;
    ops.write = write_through;
    cache->ops = &ops;
    assert_ok(volume_open(cache, &(struct buddyfs_options){true, .cache_bytes = 1}, &fs, NULL));
    fixture_write(fs, ino, 2, 0, LARGE);
    volume_abandon(fs);
    expect_sound(disk);
    device_close(cache);
    device_close(disk);
    fixture_close(&fixture);
}

/* Every write needs new items, or a mark, and the first comes when nothing else fits. */
static void fallocated_space_takes_any_writes_on_a_full_volume(void **state)
{
    enum {
        FILES = 40,
        PIECES = 6,
        PIECE = 512 * KIB
    };
    struct fixture fixture = open_blank((struct buddyfs_format){160 * MIB});
    uint64_t inos[FILES], bytes = 0;
    (void)state;
    uint64_t dir = fixture_create(fixture.fs, BUDDYFS_ROOT, "d", S_IFDIR);
    for (unsigned i = 0; i < FILES; i++) {
        inos[i] = fixture_create(fixture.fs, dir, name_of(i).text, S_IFREG);
        assert_ok(buddyfs_allocate(fixture.fs, inos[i], 0, 0, (uint64_t)PIECES * PIECE));
    }
    fill(fixture.fs, 64 * KIB, &bytes);
    for (unsigned round = 0; round < 2 * PIECES; round++)
        for (unsigned i = 0; i < FILES; i++)
            fixture_write(fixture.fs, inos[i], round, (round * 5 + i) % PIECES * PIECE + 100, 9000);
    close_sound(&fixture);
}

static void a_file_without_a_name_keeps_the_space_behind_its_end(void **state)
{
    struct fixture fixture = fixture_make((struct buddyfs_format){16 * MIB}, NULL);
    struct buddyfs *fs = fixture.fs;
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "f", S_IFREG);
    (void)state;
    assert_ok(buddyfs_hold(fs, ino));
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "f"));
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    assert_ok(buddyfs_allocate(fs, ino, BUDDYFS_KEEP_SIZE, 0, MIB));
    assert_ok(buddyfs_snapshot_delete(fs, "one", NULL));
    assert_int_equal(fixture_stat(fs, ino).allocated, MIB);
    assert_ok(buddyfs_resize(fs, 20 * MIB, NULL));
    assert_int_equal(fixture_stat(fs, ino).allocated, MIB);
    assert_ok(buddyfs_release(fs, ino, 1));
    close_sound(&fixture);
}

/* For real, it takes a snapshot of a large file whose shared blocks lie all over the volume. */
static void truncate_until_room_runs_out(struct buddyfs *fs, uint64_t ino)
{
    struct inode inode;
    assert_ok(fs_enter(fs));
    assert_ok(inode_load(fs, ino, &inode));
    fs->open.promised_blocks = fs_room(fs);
    assert_ok(truncate_file(fs, &inode, 0));
    fs->open.promised_blocks = 0;
    assert_ok(fs_leave(fs, 0));
    assert_true(fixture_stat(fs, ino).allocated > 0);
}

/* Room can come unannounced, as when the host of a growing image gets some. */
static void a_truncation_that_waits_for_room_never_shows_the_old_data(void **state)
{
    (void)state;
    for (unsigned named = 0; named < 2; named++) {
        struct fixture fixture = fixture_make((struct buddyfs_format){16 * MIB}, NULL);
        struct buddyfs *fs = fixture.fs;
        uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "f", S_IFREG);
        for (uint64_t at = 0; at < 4 * MIB; at += 16 * KIB)
            fixture_write(fs, ino, 1, at, 4 * KIB);
        assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
        assert_ok(buddyfs_hold(fs, ino));
        assert_ok(named ? 0 : buddyfs_unlink(fs, BUDDYFS_ROOT, "f"));
        truncate_until_room_runs_out(fs, ino);
        assert_int_equal(
            buddyfs_set(fs, ino, BUDDYFS_SET_SIZE, &(struct buddyfs_stat){.size = MIB}), -ENOSPC);
        assert_true(volume_needs_maintenance(fs));
        assert_ok(buddyfs_maintain(fs, &(int){0}));
        fixture_truncate(fs, ino, MIB);
        assert_int_equal(fixture_stat(fs, ino).allocated, 0);
        assert_ok(buddyfs_release(fs, ino, 1));
        close_sound(&fixture);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_append_that_a_crash_undid_stays_gone),
        cmocka_unit_test(a_sector_that_ends_in_a_hole_is_not_torn),
        cmocka_unit_test(a_long_truncation_is_finished_after_a_power_cut),
        cmocka_unit_test(a_full_volume_empties_and_fills_again_at_once),
        cmocka_unit_test(data_can_fill_97_percent_of_a_gibibyte),
        cmocka_unit_test(open_files_deleted_from_a_full_volume_cannot_wedge_it),
        cmocka_unit_test(appends_to_a_full_volume_leave_room_for_deleting),
        cmocka_unit_test(a_scattered_preallocated_file_leaves_room_for_deleting),
        cmocka_unit_test(rounding_a_file_up_leaves_room_for_deleting),
        cmocka_unit_test(a_writer_does_not_trust_a_cached_superblock),
        cmocka_unit_test(fallocated_space_takes_any_writes_on_a_full_volume),
        cmocka_unit_test(a_file_without_a_name_keeps_the_space_behind_its_end),
        cmocka_unit_test(a_truncation_that_waits_for_room_never_shows_the_old_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
