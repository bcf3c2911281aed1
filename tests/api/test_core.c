/* libbuddyfs as a program sees it: devices, handles, snapshots, and its long calls. */
#include "disk.h"

#include <buddyfs/version.h>

#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static void expect_sample(struct disk *disk, int result)
{
    (void)result;
    struct buddyfs *fs = disk_open(disk, true);
    assert_true(sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));
}

static void a_device_is_refused_for_what_it_lacks(void **state)
{
    (void)state;
    struct disk disk;
    struct buddyfs *fs;
    assert_string_equal(buddyfs_version(), BUDDYFS_VERSION);
    sample_make(&disk, 0);
    disk.device.resize = NULL;
    fs = disk_open(&disk, true);
    assert_int_equal(buddyfs_resize(fs, 8 * MIB, NULL), -ENOSPC);
    assert_ok(buddyfs_close(fs));

    disk.device.write = NULL;
    disk.device.flush = NULL;
    assert_int_equal(try_open(&disk, (struct buddyfs_options){.writable = true}, &fs), -EROFS);
    assert_int_equal(
        buddyfs_format(NULL, 0, &(struct buddyfs_format){.device = &disk.device}, NULL), -EROFS);
    fs = disk_open(&disk, false);
    assert_true(sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));

    assert_int_equal(try_open(&disk, (struct buddyfs_options){.offset = 100}, &fs), -EINVAL);
    disk.device.size = 2 * MIB;
    assert_int_equal(try_open(&disk, (struct buddyfs_options){0}, &fs), -EUCLEAN);
    disk.device.spare[0] = 1;
    assert_int_equal(try_open(&disk, (struct buddyfs_options){0}, &fs), -EINVAL);
    disk_free(&disk);
}

static void a_device_grows_and_shrinks_with_its_volume(void **state)
{
    (void)state;
    struct disk disk;
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, true);
    assert_ok(buddyfs_resize(fs, 8 * MIB, NULL));
    assert_int_equal(disk.device.size, 8 * MIB);
    assert_ok(buddyfs_resize(fs, BUDDYFS_SIZE_MINIMAL, NULL));
    assert_true(disk.device.size < 2 * MIB);
    assert_ok(buddyfs_close(fs));
    expect_sample(&disk, 0);
    disk_free(&disk);
}

static void a_volume_stays_behind_its_offset(void **state)
{
    (void)state;
    struct disk disk;
    struct buddyfs *fs;
    disk_init(&disk, 3 * MIB);
    memset(disk.bytes, 'x', 3 * MIB);
    assert_ok(buddyfs_format(NULL, MIB, &(struct buddyfs_format){.device = &disk.device}, NULL));
    assert_ok(try_open(&disk, (struct buddyfs_options){.writable = true, .offset = MIB}, &fs));
    file_put(fs, "file", "text");
    assert_ok(buddyfs_close(fs));
    disk.bytes[MIB] = '\0';
    assert_int_equal(strspn((char *)disk.bytes, "x"), MIB);
    disk_free(&disk);
}

static void opening_to_read_reads_little(void **state)
{
    (void)state;
    struct disk disk;
    char name[16];
    disk_init(&disk, 32 * MIB);
    assert_ok(buddyfs_format(NULL, 0, &(struct buddyfs_format){.device = &disk.device}, NULL));
    struct buddyfs *fs = disk_open(&disk, true);
    for (unsigned i = 0; i < 20000; i++) {
        snprintf(name, sizeof name, "%u", i);
        file_put(fs, name, name);
    }
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    assert_ok(buddyfs_close(fs));
    for (int i = 0; i < 2; i++) {
        disk.calls = disk.read_bytes = disk.writes = 0;
        assert_ok(try_open(&disk, (struct buddyfs_options){.snapshot = i ? "one" : NULL}, &fs));
        assert_ok(buddyfs_close(fs));
        assert_true(disk.calls <= 20 && disk.read_bytes <= MIB / 8 && !disk.writes);
    }
    disk_free(&disk);
}

static void abandoning_leaves_the_last_commit(void **state)
{
    (void)state;
    for (uint64_t flags = 0; flags <= BUDDYFS_FORMAT_EROFS; flags += BUDDYFS_FORMAT_EROFS) {
        struct disk disk;
        sample_make(&disk, flags);
        struct buddyfs *fs = disk_open(&disk, true);
        file_put(fs, "kept", "1");
        assert_ok(buddyfs_commit(fs));
        file_put(fs, "dropped", "2");
        assert_ok(buddyfs_abandon(fs));
        fs = disk_open(&disk, false);
        assert_true(file_exists(fs, "kept") && !file_exists(fs, "dropped") && sample_is_whole(fs));
        assert_int_equal(memcmp(disk.bytes + 1024, "\xe2\xe1\xf5\xe0", 4) == 0, flags != 0);
        assert_ok(buddyfs_abandon(fs));
        disk_free(&disk);
    }
    assert_ok(buddyfs_abandon(NULL));
}

static int add_two(struct disk *disk, int (*end)(struct buddyfs *fs))
{
    const struct buddyfs_new file = {S_IFREG};
    struct buddyfs *fs;
    int rc = try_open(disk, (struct buddyfs_options){true, .flags = BUDDYFS_OPEN_ATOMIC}, &fs);
    if (rc < 0)
        return rc;
    if ((rc = buddyfs_make(fs, BUDDYFS_ROOT, "a", &file, NULL)) == 0 &&
        (rc = buddyfs_commit(fs)) == 0 &&
        (rc = buddyfs_make(fs, BUDDYFS_ROOT, "b", &file, NULL)) == 0)
        return end(fs);
    buddyfs_abandon(fs);
    return rc;
}

static int add_two_and_close(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    (void)monitor;
    return add_two(disk, buddyfs_close);
}

static void expect_both_or_neither(struct disk *disk, int result)
{
    struct buddyfs *fs = disk_open(disk, false);
    assert_int_equal(file_exists(fs, "a"), file_exists(fs, "b"));
    assert_true((result < 0 || file_exists(fs, "a")) && sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));
}

static void an_atomic_handle_keeps_all_or_nothing(void **state)
{
    (void)state;
    struct disk disk;
    sample_make(&disk, 0);
    assert_ok(add_two(&disk, buddyfs_abandon));
    struct buddyfs *fs = disk_open(&disk, false);
    assert_false(file_exists(fs, "a"));
    assert_ok(buddyfs_close(fs));
    sweep_failures(&disk, add_two_and_close, expect_both_or_neither);
    disk_free(&disk);
}

static void a_copy_shares_blocks_if_the_format_says_so(void **state)
{
    (void)state;
    for (uint64_t flags = 0; flags <= BUDDYFS_FORMAT_DEDUP; flags += BUDDYFS_FORMAT_DEDUP) {
        struct disk disk;
        struct buddyfs_stat from;
        struct buddyfs_extent extent;
        sample_make(&disk, flags);
        struct buddyfs *fs = disk_open(&disk, true);
        uint64_t to = file_put(fs, "copy", "");
        assert_ok(buddyfs_resolve(fs, "0", false, &from));
        assert_int_equal(buddyfs_copy(fs, from.ino, 0, to, 0, MIB), from.size);
        assert_int_equal(buddyfs_extent(fs, to, 0, &extent), 1);
        assert_int_equal((extent.flags & BUDDYFS_EXTENT_SHARED) != 0, flags != 0);
        assert_int_equal(buddyfs_write(fs, to, 5, "other", 5), 5);
        assert_true(sample_is_whole(fs));
        assert_ok(buddyfs_close(fs));
        disk_free(&disk);
    }
}

/* Snapshots */

struct listing {
    struct buddyfs_snapshot all[4];
    size_t count;
};

static int collect(void *arg, const struct buddyfs_snapshot *snapshot)
{
    struct listing *listing = arg;
    listing->all[listing->count++] = *snapshot;
    return 0;
}

static int stop_at_once(void *arg, const struct buddyfs_snapshot *snapshot)
{
    (void)arg;
    return snapshot->name[0];
}

static void snapshots_are_read_beside_their_writer(void **state)
{
    (void)state;
    char path[] = "/tmp/buddyfs-api-XXXXXX";
    struct buddyfs *fs, *old, *copy;
    struct listing listed = {0}, peeked = {0}, own = {0};
    close(mkstemp(path));
    assert_ok(buddyfs_format(path, 0, &(struct buddyfs_format){4 * MIB}, NULL));
    assert_ok(buddyfs_open(path, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_int_equal(buddyfs_reopen(fs, &copy, NULL), -EINVAL);
    file_put(fs, "first", "1");
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    assert_int_equal(buddyfs_snapshot_make(fs, "one", NULL), -EEXIST);
    assert_int_equal(buddyfs_snapshot_make(fs, "a/b", NULL), -EINVAL);
    file_put(fs, "second", "2");
    assert_ok(buddyfs_snapshot_make(fs, "two", NULL));

    uint64_t all_bytes = 0;
    assert_ok(buddyfs_snapshot_list(fs, &all_bytes, collect, &listed));
    assert_true(all_bytes > 0);
    assert_ok(buddyfs_snapshot_peek(path, NULL, collect, &peeked, NULL));
    assert_true(listed.count == 2 && peeked.count == 2 && listed.all[0].own_bytes > 0);
    assert_string_equal(peeked.all[1].name, "two");
    assert_int_equal(peeked.all[1].inodes, 3);
    assert_int_equal(buddyfs_snapshot_list(fs, NULL, stop_at_once, NULL), 'o');

    assert_int_equal(buddyfs_open(path, &(struct buddyfs_options){.snapshot = "no"}, &old, NULL),
                     -ENOENT);
    assert_int_equal(
        buddyfs_open(path, &(struct buddyfs_options){true, .snapshot = "one"}, &old, NULL), -EROFS);
    assert_ok(buddyfs_open(path, &(struct buddyfs_options){.snapshot = "one"}, &old, NULL));
    assert_ok(buddyfs_reopen(old, &copy, NULL));
    assert_ok(buddyfs_close(old));
    assert_ok(buddyfs_snapshot_list(copy, NULL, collect, &own));
    assert_true(own.count == 1 && memcmp(own.all[0].id, listed.all[0].id, 16) == 0);
    assert_true(file_exists(copy, "first") && !file_exists(copy, "second"));
    assert_int_equal(buddyfs_snapshot_delete(fs, "one", NULL), -EBUSY);
    assert_int_equal(buddyfs_snapshot_make(copy, "three", NULL), -EROFS);
    assert_ok(buddyfs_close(copy));

    assert_ok(buddyfs_rollback(fs, "one", NULL));
    assert_false(file_exists(fs, "second"));
    assert_ok(buddyfs_snapshot_delete(fs, "one", NULL));
    assert_int_equal(buddyfs_rollback(fs, "one", NULL), -ENOENT);
    assert_ok(buddyfs_close(fs));
    unlink(path);
}

static int go_round(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    (void)monitor;
    struct buddyfs *fs = NULL;
    int rc = try_open(disk, (struct buddyfs_options){.writable = true}, &fs);
    if (rc == 0 && (rc = buddyfs_snapshot_make(fs, "one", NULL)) == 0 &&
        (rc = buddyfs_make(fs, BUDDYFS_ROOT, "new", &(struct buddyfs_new){S_IFDIR}, NULL)) == 0 &&
        (rc = buddyfs_rollback(fs, "one", NULL)) == 0)
        rc = buddyfs_snapshot_delete(fs, "one", NULL);
    return finish(fs, rc);
}

/* Long calls */

static int dedup(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs_dedup_result result = {0};
    struct buddyfs *fs = NULL;
    int rc = try_open(disk, (struct buddyfs_options){.writable = true}, &fs);
    rc = finish(fs, rc < 0 ? rc : buddyfs_dedup(fs, monitor, &result));
    assert_true(rc < 0 || result.damaged || result.duplicates == SAMPLE_FILES / 2);
    return rc;
}

static int defrag(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    uint64_t moved = 0;
    struct buddyfs *fs = NULL;
    int rc = try_open(disk, (struct buddyfs_options){.writable = true}, &fs);
    rc = finish(fs, rc < 0 ? rc : buddyfs_defrag(fs, BUDDYFS_ROOT, monitor, &moved));
    assert_true(rc < 0 || moved > 0);
    return rc;
}

static int compress_all(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs_stat stat;
    struct buddyfs *fs = NULL;
    int rc = try_open(disk, (struct buddyfs_options){.writable = true}, &fs);
    if (rc == 0 &&
        (rc = buddyfs_compress(fs, NULL, (struct buddyfs_codec){BUDDYFS_COMPRESSION_ZLIB, 1},
                               monitor, NULL)) == 0 &&
        (rc = buddyfs_resolve(fs, "7", false, &stat)) == 0)
        assert_true(stat.allocated < stat.size / 2);
    return finish(fs, rc);
}

static int shrink(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs_info info;
    struct buddyfs *fs = disk_open(disk, true);
    uint64_t before = disk->device.size;
    int rc = buddyfs_resize_monitored(fs, BUDDYFS_SIZE_MINIMAL, monitor, NULL);
    buddyfs_info(fs, &info);
    assert_true(info.writable && info.blocks * info.block_size == disk->device.size);
    assert_true(rc < 0 || disk->device.size < before);
    return finish(fs, rc);
}

static int trim(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs *fs = disk_open(disk, true);
    return finish(fs, buddyfs_trim_monitored(fs, monitor, NULL));
}

static void compressing_goes_on_past_a_missing_path(void **state)
{
    (void)state;
    struct disk disk;
    struct canceller watcher;
    struct buddyfs_stat named, other;
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, true);
    assert_int_equal(buddyfs_compress(fs, (const char *[]){"missing", "7", NULL},
                                      (struct buddyfs_codec){BUDDYFS_COMPRESSION_ZLIB},
                                      cancel_at(&watcher, 0), NULL),
                     -ENOENT);
    assert_ok(buddyfs_resolve(fs, "7", false, &named) | buddyfs_resolve(fs, "6", false, &other));
    assert_true(watcher.warnings == 1 && named.allocated < other.allocated / 2);
    assert_ok(buddyfs_close(fs));
    disk_free(&disk);
}

static int tune(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    (void)monitor;
    const struct buddyfs_settings wanted = {"tuned",
                                            {1, 2, 3},
                                            .backups = BUDDYFS_BACKUPS_NONE,
                                            .codec = {BUDDYFS_COMPRESSION_ZLIB, 3},
                                            .size_limit = 64 * MIB};
    struct buddyfs *fs = NULL;
    int rc = try_open(disk, (struct buddyfs_options){.writable = true}, &fs);
    return finish(fs,
                  rc < 0 ? rc : buddyfs_tune(fs, 2 * BUDDYFS_TUNE_SIZE_LIMIT - 1, &wanted, NULL));
}

static void settings_are_kept_or_refused_together(void **state)
{
    (void)state;
    struct disk disk;
    struct buddyfs_settings settings;
    sample_make(&disk, 0);
    sweep_failures(&disk, tune, expect_sample);
    assert_ok(tune(&disk, NULL));
    struct buddyfs *fs = disk_open(&disk, true);
    settings = (struct buddyfs_settings){"other", .codec = {BUDDYFS_COMPRESSION_ZLIB, 10}};
    assert_int_equal(buddyfs_tune(fs, BUDDYFS_TUNE_LABEL | BUDDYFS_TUNE_CODEC, &settings, NULL),
                     -EINVAL);
    assert_int_equal(buddyfs_tune(fs, 1 << 20, &settings, NULL), -EINVAL);
    buddyfs_settings(fs, &settings);
    assert_string_equal(settings.label, "tuned");
    assert_true(settings.uuid[2] == 3 && settings.backups == BUDDYFS_BACKUPS_NONE &&
                !settings.erofs);
    assert_true(settings.codec.level == 3 && settings.size_limit == 64 * MIB);
    assert_ok(buddyfs_close(fs));
    disk_free(&disk);
}

static void work_that_is_cut_short_loses_nothing(void **state)
{
    (void)state;
    struct disk disk;
    sample_make(&disk, 0);
    sweep_failures(&disk, go_round, expect_sample);
    sweep_cancellations(&disk, dedup, expect_sample);
    sweep_failures(&disk, dedup, expect_sample);
    sweep_cancellations(&disk, defrag, expect_sample);
    sweep_failures(&disk, defrag, expect_sample);
    sweep_cancellations(&disk, compress_all, expect_sample);
    sweep_failures(&disk, compress_all, expect_sample);
    sweep_cancellations(&disk, shrink, expect_sample);
    sweep_cancellations(&disk, trim, expect_sample);
    assert_int_equal(dedup(&disk, &(struct buddyfs_monitor){.spare[3] = 1}), -EINVAL);
    disk_free(&disk);
}

/* Versions */

static int describe(void *file, const struct buddyfs_difference *difference)
{
    if (difference->type == S_IFREG)
        fprintf(file, "%c%s ", "-+>~"[difference->change], difference -> path);
    return 0;
}

static void expect_differences(struct buddyfs *from, struct buddyfs *to, const char *expected)
{
    char text[64] = "";
    FILE *file = fmemopen(text, sizeof text, "w");
    struct canceller canceller;
    for (unsigned at = 1; at <= 2; at++)
        assert_int_equal(buddyfs_diff(from, to, describe, file, cancel_at(&canceller, at)),
                         -ECANCELED);
    assert_ok(buddyfs_diff(from, to, describe, file, NULL));
    assert_ok(fclose(file));
    assert_string_equal(text, expected);
}

static void a_diff_knows_renames_within_one_volume(void **state)
{
    (void)state;
    struct disk disk, copy;
    struct buddyfs *old;
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, true);
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    disk_copy(&copy, &disk);
    assert_ok(buddyfs_rename(fs, BUDDYFS_ROOT, "1", BUDDYFS_ROOT, "moved", 0));
    assert_ok(try_open(&disk, (struct buddyfs_options){.snapshot = "one"}, &old));
    expect_differences(old, fs, ">/moved ");
    assert_ok(buddyfs_close(old));
    old = disk_open(&copy, false);
    expect_differences(old, fs, "-/1 +/moved ");
    assert_ok(buddyfs_close(old));
    assert_ok(buddyfs_close(fs));
    disk_free(&copy);
    disk_free(&disk);
}

/* Threads and processes */

static void *read_sample(void *fs)
{
    return sample_is_whole(fs) ? fs : NULL;
}

static void read_in_child(struct buddyfs *fs, bool reopens)
{
    int status;
    pid_t child = fork();
    if (child == 0) {
        alarm(60);
        _exit((reopens && buddyfs_reopen(fs, &fs, NULL) < 0) || !sample_is_whole(fs) ||
              buddyfs_close(fs) < 0);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

static void a_reader_works_in_threads_and_after_a_fork(void **state)
{
    (void)state;
    struct disk disk;
    pthread_t threads[4];
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, false);
    read_in_child(fs, false);

    /* This thread stays in the library  while the process forks. */
    disk.stalls_at = disk.calls + 1;
    assert_ok(pthread_create(&threads[0], NULL, read_sample, fs));
    while (disk.calls < disk.stalls_at)
        usleep(1000);
    read_in_child(fs, true);
    disk.stalls_at = 0;

    for (size_t i = 1; i < COUNT(threads); i++)
        assert_ok(pthread_create(&threads[i], NULL, read_sample, fs));
    for (size_t i = 0; i < COUNT(threads); i++) {
        void *whole;
        assert_ok(pthread_join(threads[i], &whole));
        assert_non_null(whole);
    }
    assert_ok(buddyfs_close(fs));
    disk_free(&disk);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_device_is_refused_for_what_it_lacks),
        cmocka_unit_test(a_device_grows_and_shrinks_with_its_volume),
        cmocka_unit_test(a_volume_stays_behind_its_offset),
        cmocka_unit_test(opening_to_read_reads_little),
        cmocka_unit_test(abandoning_leaves_the_last_commit),
        cmocka_unit_test(an_atomic_handle_keeps_all_or_nothing),
        cmocka_unit_test(a_copy_shares_blocks_if_the_format_says_so),
        cmocka_unit_test(snapshots_are_read_beside_their_writer),
        cmocka_unit_test(work_that_is_cut_short_loses_nothing),
        cmocka_unit_test(compressing_goes_on_past_a_missing_path),
        cmocka_unit_test(settings_are_kept_or_refused_together),
        cmocka_unit_test(a_diff_knows_renames_within_one_volume),
        cmocka_unit_test(a_reader_works_in_threads_and_after_a_fork),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
