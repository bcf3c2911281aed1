/* libbuddyfs-tools as a program sees it. */
#include "disk.h"

#include <buddyfs/tools.h>

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

static const struct buddyfs_input tree = {BUDDYFS_INPUT_DIRECTORY, "tree"};

static void host_put(const char *path, const void *data, size_t size)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    assert_int_equal(write(fd, data, size), size);
    close(fd);
}

/* Goes to a new directory, where "tree" has the files of the sample, and one that takes a while. */
static int enter_scratch(void **state)
{
    char name[PATH_MAX];
    struct disk disk;
    struct buddyfs_stat stat;
    uint8_t *bytes = malloc(3 * MIB);
    assert_non_null(*state = mkdtemp(strdup("/tmp/buddyfs-api-XXXXXX")));
    assert_ok(chdir(*state));
    assert_ok(mkdir("tree", 0755));
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, false);
    for (unsigned file = 0; file < SAMPLE_FILES; file++) {
        snprintf(name, sizeof name, "tree/%u", file);
        assert_ok(buddyfs_resolve(fs, strchr(name, '/'), false, &stat));
        assert_int_equal(buddyfs_read(fs, stat.ino, 0, bytes, MIB), stat.size);
        host_put(name, bytes, stat.size);
    }
    host_put("tree/large", memset(bytes, 'x', 3 * MIB), 3 * MIB);
    free(bytes);
    buddyfs_close(fs);
    disk_free(&disk);
    return 0;
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static int leave_scratch(void **state)
{
    int rc = nftw(*state, remove_one, 8, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return rc;
}

static struct buddyfs_check_result check_disk(struct disk *disk)
{
    struct buddyfs_check_result result;
    assert_ok(buddyfs_check(NULL, &(struct buddyfs_options){.device = &disk->device},
                            &(struct buddyfs_check){.flags = BUDDYFS_CHECK_DATA}, NULL, &result,
                            NULL));
    return result;
}

static void expect_sound(struct disk *disk, int result)
{
    (void)result;
    assert_int_equal(check_disk(disk).problems, 0);
    struct buddyfs *fs = disk_open(disk, false);
    assert_true(sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));
}

/* Building */

static void a_build_follows_its_request(void **state)
{
    (void)state;
    const struct buddyfs_input inputs[] = {tree, {BUDDYFS_INPUT_DIRECTORY, "tree", "/again/"}};
    struct buddyfs_build build = {
        .format = {.label = "built"},
        .content = {inputs, 2, (const char *[]){"large", "!odd", NULL}, NULL,
                    (const char *[]){"table", NULL},
                    .flags = BUDDYFS_CONTENT_OWNER | BUDDYFS_CONTENT_REPRODUCIBLE, .uid = 7,
                    .gid = 8, .epoch = 1000},
        .codec = {BUDDYFS_COMPRESSION_ZLIB},
        .free_bytes = MIB,
    };
    struct buddyfs_build_result result;
    struct buddyfs_stat stat;
    struct buddyfs_info info;
    struct canceller watcher;
    struct buddyfs *fs;
    const char *table = "/null c 666 0 0 1 3 - - -\n";
    host_put("table", table, strlen(table));
    assert_ok(buddyfs_build("built.img", &build, cancel_at(&watcher, 0), &result, NULL));
    assert_int_equal(watcher.warnings, 1);
    assert_int_equal(result.inodes, 2 * SAMPLE_FILES + 3);

    assert_ok(buddyfs_open("built.img", NULL, &fs, NULL));
    buddyfs_info(fs, &info);
    assert_true(sample_is_whole(fs) && file_exists(fs, "null") && !file_exists(fs, "large"));
    assert_ok(buddyfs_resolve(fs, "again/3", false, &stat));
    assert_true(stat.uid == 7 && stat.gid == 8 && stat.mtime.seconds == 1000);
    assert_true(stat.allocated < stat.size / 2 && info.available_blocks * info.block_size >= MIB);
    assert_string_equal(info.label, "built");
    assert_int_equal(buddyfs_build("built.img", &build, NULL, NULL, NULL), -EBUSY);
    assert_ok(buddyfs_close(fs));
    assert_int_equal(buddyfs_build("built.img", &build, NULL, NULL, NULL), -EEXIST);

    /* A device gets the same bytes. */
    struct disk disk;
    disk_init(&disk, 0);
    build.format.device = &disk.device;
    assert_ok(buddyfs_build(NULL, &build, NULL, NULL, NULL));
    assert_int_equal(disk.device.size, result.size);
    uint8_t *bytes = malloc(result.size);
    int fd = open("built.img", O_RDONLY | O_CLOEXEC);
    assert_int_equal(read(fd, bytes, result.size), result.size);
    assert_ok(memcmp(bytes, disk.bytes, result.size));
    close(fd);
    free(bytes);
    disk_free(&disk);
}

static void expect_refusal(struct buddyfs_build build, int code, const char *words)
{
    char *message;
    assert_int_equal(buddyfs_build("refused.img", &build, NULL, NULL, &message), code);
    if (!strstr(message, words))
        fail_msg("'%s' lacks '%s'", message, words);
    free(message);
    assert_int_equal(access("refused.img", F_OK), -1);
}

static struct buddyfs_build from(const struct buddyfs_input *input)
{
    return (struct buddyfs_build){.content = {input, 1}};
}

static void a_bad_build_says_why(void **state)
{
    (void)state;
    char deep[600] = "";
    for (size_t i = 0; i < sizeof deep - 1; i++)
        deep[i] = i % 50 == 49 ? '/' : 'd';
    expect_refusal((struct buddyfs_build){0}, -EINVAL, "needs a size");
    expect_refusal((struct buddyfs_build){{MIB}, {&tree, 1}}, -ENOSPC, "too small");
    expect_refusal((struct buddyfs_build){.codec = {BUDDYFS_COMPRESSION_ZLIB, 10}}, -EINVAL,
                   "level");
    expect_refusal((struct buddyfs_build){.free_share = 1}, -EINVAL, "share");
    expect_refusal((struct buddyfs_build){.spare[7] = 1}, -EINVAL, "newer");
    expect_refusal((struct buddyfs_build){.content.spare[0] = 1}, -EINVAL, "newer");
    expect_refusal(from(&(struct buddyfs_input){.path = deep}), -ENOENT, "cannot read: No such");
    expect_refusal(from(&(struct buddyfs_input){.path = deep}), -ENOENT, deep);
    expect_refusal(from(&(struct buddyfs_input){BUDDYFS_INPUT_ARCHIVE, "tree/0"}), -EBADMSG,
                   "tree/0");
    expect_refusal(from(&(struct buddyfs_input){BUDDYFS_INPUT_LAYER, "tree"}), -EISDIR,
                   "directory");
    expect_refusal(from(&(struct buddyfs_input){BUDDYFS_INPUT_OCI, "tree:v1"}), -EBADMSG, "tree");
}

static int build_on(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs_build build = {{.device = &disk->device}, {&tree, 1}};
    return buddyfs_build(NULL, &build, monitor, NULL, NULL);
}

static int build_in_place(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    disk->device.resize = NULL;
    return build_on(disk, monitor);
}

static void expect_volume_or_none(struct disk *disk, int result)
{
    struct buddyfs *fs;
    if (buddyfs_open(NULL, &(struct buddyfs_options){.device = &disk->device}, &fs, NULL) < 0) {
        assert_true(result < 0);
        return;
    }
    assert_true(sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));
    if (result == 0)
        expect_sound(disk, result);
}

static int replace_file(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    (void)disk;
    struct buddyfs_build build = {.content = {&tree, 1}, .flags = BUDDYFS_BUILD_FORCE};
    host_put("old", "precious", 8);
    return buddyfs_build("old", &build, monitor, NULL, NULL);
}

static void expect_old_file(struct disk *disk, int result)
{
    (void)disk;
    struct stat status;
    assert_ok(stat("old", &status));
    assert_int_equal(status.st_size == 8, result < 0);
}

static void a_build_that_is_cut_short_leaves_no_half_volume(void **state)
{
    (void)state;
    struct disk disk;
    disk_init(&disk, 6 * MIB);
    sweep_cancellations(&disk, replace_file, expect_old_file);
    sweep_cancellations(&disk, build_in_place, expect_volume_or_none);
    sweep_failures(&disk, build_in_place, expect_volume_or_none);
    sweep_failures(&disk, build_on, expect_volume_or_none);
    disk_free(&disk);
}

/* Importing and exporting */

static int import_tree(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    const struct buddyfs_input inputs[] = {tree, {BUDDYFS_INPUT_DIRECTORY, "tree", "again"}};
    struct buddyfs_content content = {inputs, 2, (const char *[]){"large", NULL}};
    return buddyfs_import(NULL, &(struct buddyfs_options){.device = &disk->device}, &content,
                          BUDDYFS_IMPORT_DELETE, monitor, NULL);
}

static void expect_old_or_new(struct disk *disk, int result)
{
    expect_sound(disk, result);
    struct buddyfs *fs = disk_open(disk, false);
    bool is_old = file_exists(fs, "stale");
    assert_true(file_exists(fs, "again/0") != is_old && file_exists(fs, "again/9") != is_old);
    assert_true(result == 0 ? !is_old : result != -ECANCELED || is_old);
    assert_ok(buddyfs_close(fs));
}

static void an_import_is_all_or_nothing(void **state)
{
    (void)state;
    struct disk disk;
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, true);
    file_put(fs, "stale", "text");
    assert_ok(buddyfs_close(fs));
    sweep_cancellations(&disk, import_tree, expect_old_or_new);
    sweep_failures(&disk, import_tree, expect_old_or_new);
    assert_int_equal(buddyfs_import(NULL, &(struct buddyfs_options){.device = &disk.device},
                                    &(struct buddyfs_content){0}, BUDDYFS_IMPORT_DELETE, NULL,
                                    NULL),
                     -EINVAL);
    disk_free(&disk);
}

static int write_file(void *file, const void *data, size_t size)
{
    return fwrite(data, 1, size, file) == size ? 0 : -errno;
}

static int export_to_file(struct buddyfs *fs, const struct buddyfs_export *what,
                          const struct buddyfs_monitor *monitor)
{
    FILE *file = fopen("out.tar", "we");
    int rc =
        buddyfs_export(fs, what, &(struct buddyfs_stream){write_file, .arg = file}, monitor, NULL);
    assert_ok(fclose(file));
    return rc;
}

static int build_from_export(struct disk *disk, enum buddyfs_input_kind kind)
{
    struct buddyfs_build build = {{.device = &disk->device},
                                  {&(struct buddyfs_input){kind, "out.tar"}, 1}};
    disk_init(disk, 0);
    return buddyfs_build(NULL, &build, NULL, NULL, NULL);
}

static int export_all(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs *fs = NULL;
    unlink("out.tar");
    int rc = buddyfs_open(NULL, &(struct buddyfs_options){.device = &disk->device}, &fs, NULL);
    if (rc == 0)
        rc = export_to_file(fs, NULL, monitor);
    buddyfs_close(fs);
    return rc;
}

static void expect_whole_archive_or_none(struct disk *disk, int result)
{
    (void)disk;
    struct disk copy;
    assert_int_equal(build_from_export(&copy, BUDDYFS_INPUT_ARCHIVE) < 0, result < 0);
    if (result == 0)
        expect_sound(&copy, 0);
    disk_free(&copy);
}

static int refuse_bytes(void *arg, const void *data, size_t size)
{
    (void)arg, (void)data, (void)size;
    return -EPIPE;
}

static void an_export_is_whole_or_shows_that_it_is_not(void **state)
{
    (void)state;
    struct disk disk, copy;
    struct buddyfs *base;
    sample_make(&disk, 0);
    sweep_cancellations(&disk, export_all, expect_whole_archive_or_none);
    sweep_failures(&disk, export_all, expect_whole_archive_or_none);

    struct buddyfs *fs = disk_open(&disk, true);
    assert_int_equal(buddyfs_export(fs, NULL, &(struct buddyfs_stream){refuse_bytes}, NULL, NULL),
                     -EPIPE);
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    assert_int_equal(
        export_to_file(fs, &(struct buddyfs_export){file_put(fs, "new", "text")}, NULL), -ENOTDIR);
    assert_ok(buddyfs_open(
        NULL, &(struct buddyfs_options){.device = &disk.device, .snapshot = "one"}, &base, NULL));
    assert_ok(export_to_file(fs, &(struct buddyfs_export){.base = base}, NULL));
    assert_ok(buddyfs_close(fs));
    assert_ok(build_from_export(&copy, BUDDYFS_INPUT_LAYER));
    fs = disk_open(&copy, false);
    assert_true(file_exists(fs, "new") && !file_exists(fs, "0"));
    assert_int_equal(export_to_file(fs, &(struct buddyfs_export){.base = base}, NULL), -EXDEV);
    assert_ok(buddyfs_close(fs));
    assert_ok(buddyfs_close(base));
    disk_free(&copy);
    disk_free(&disk);
}

/* Checking */

static void damage_file(struct disk *disk)
{
    static const char text[3 * 4096] = "doomed";
    struct buddyfs_extent extent;
    struct buddyfs *fs = disk_open(disk, true);
    uint64_t ino = file_put(fs, "doomed", "");
    assert_int_equal(buddyfs_write(fs, ino, 0, text, sizeof text), sizeof text);
    assert_int_equal(buddyfs_extent(fs, ino, 0, &extent), 1);
    assert_ok(buddyfs_close(fs));
    disk->bytes[extent.physical] ^= 1;
}

static void expect_damaged_data(void *count, const struct buddyfs_finding *finding)
{
    assert_string_equal(finding->code, "data-damaged");
    assert_string_equal(finding->path, "/doomed");
    assert_true(finding->loses && finding->start == 0 && finding->end == 4096);
    ++*(unsigned *)count;
}

static void a_check_names_damage_and_repairs_as_far_as_it_may(void **state)
{
    (void)state;
    struct disk disk;
    struct buddyfs_check_result result;
    struct buddyfs_options options = {.device = &disk.device};
    sample_make(&disk, 0);
    damage_file(&disk);
    disk.writes = 0;
    assert_ok(buddyfs_check(NULL, &options, NULL, NULL, &result, NULL));
    assert_true(!result.problems && result.inodes == SAMPLE_FILES + 2 &&
                strcmp(result.view, "off") == 0);
    for (enum buddyfs_repair repair = 0; repair <= BUDDYFS_REPAIR_EVERYTHING; repair++) {
        unsigned found = 0;
        struct buddyfs_check check = {repair, 2, BUDDYFS_CHECK_DATA, expect_damaged_data,
                                      .arg = &found};
        assert_int_equal(disk.writes, 0);
        assert_ok(buddyfs_check(NULL, &options, &check, NULL, &result, NULL));
        assert_true(found == 1 && result.problems == 1 && result.losses == 1);
        assert_int_equal(result.repaired, repair == BUDDYFS_REPAIR_EVERYTHING);
    }
    expect_sound(&disk, 0);
    assert_int_equal(buddyfs_check("missing", NULL, NULL, NULL, &result, NULL), -ENOENT);
    assert_int_equal(
        buddyfs_check(NULL, &options, &(struct buddyfs_check){.flags = 4}, NULL, &result, NULL),
        -EINVAL);
    disk_free(&disk);
}

static int repair(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs_check check = {BUDDYFS_REPAIR_EVERYTHING, .flags = BUDDYFS_CHECK_DATA};
    return buddyfs_check(NULL, &(struct buddyfs_options){.device = &disk->device}, &check, monitor,
                         &(struct buddyfs_check_result){0}, NULL);
}

static void expect_repairable(struct disk *disk, int result)
{
    if (result < 0)
        assert_ok(repair(disk, NULL));
    expect_sound(disk, 0);
}

static void a_repair_that_is_cut_short_can_be_done_again(void **state)
{
    (void)state;
    struct disk disk;
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, true);
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    assert_ok(buddyfs_close(fs));
    damage_file(&disk);
    sweep_cancellations(&disk, repair, expect_repairable);
    sweep_failures(&disk, repair, expect_repairable);

    /* Now it must search for the mirror. */
    memset(disk.bytes, 0, 512);
    sweep_cancellations(&disk, repair, expect_repairable);
    disk_free(&disk);
}

/* Receiving */

static struct {
    uint8_t bytes[2 * MIB];
    size_t length, position;
} tape;

static int write_tape(void *arg, const void *data, size_t size)
{
    (void)arg;
    assert_true(tape.length + size <= sizeof tape.bytes);
    memcpy(tape.bytes + tape.length, data, size);
    tape.length += size;
    return 0;
}

static ssize_t read_tape(void *arg, void *data, size_t size)
{
    (void)arg;
    size = size < tape.length - tape.position ? size : tape.length - tape.position;
    memcpy(data, tape.bytes + tape.position, size);
    tape.position += size;
    return (ssize_t)size;
}

static const struct buddyfs_stream stream = {write_tape, read_tape};

static int send_one(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs *fs = NULL;
    tape.length = 0;
    int rc = try_open(disk, (struct buddyfs_options){.snapshot = "one"}, &fs);
    return finish(fs, rc < 0 ? rc : buddyfs_send(NULL, fs, &stream, monitor, NULL));
}

static int receive(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    tape.position = 0;
    return buddyfs_receive(NULL, &(struct buddyfs_options){.device = &disk->device}, &stream,
                           monitor, NULL, NULL);
}

static void make_small(struct disk *disk)
{
    disk_init(disk, MIB);
    assert_ok(buddyfs_format(NULL, 0, &(struct buddyfs_format){.device = &disk->device}, NULL));
}

static void expect_all_or_nothing(struct disk *disk, int result)
{
    struct buddyfs_info info;
    struct buddyfs *fs = disk_open(disk, false);
    buddyfs_info(fs, &info);
    assert_true(result != -ECANCELED || disk->device.size == MIB);
    assert_true(info.inodes == 1 ? result < 0 : result != -ECANCELED && sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));
}

static void expect_stream_or_none(struct disk *disk, int result)
{
    (void)disk;
    struct disk target;
    make_small(&target);
    assert_int_equal(receive(&target, NULL), result < 0 ? -EBADMSG : 0);
    expect_all_or_nothing(&target, result);
    disk_free(&target);
}

static void expect_a_new_image(void)
{
    struct canceller canceller;
    struct buddyfs *fs;
    char name[BUDDYFS_NAME_MAX + 1];
    tape.position = 0;
    assert_int_equal(
        buddyfs_receive("new.img", NULL, &stream, cancel_at(&canceller, 3), name, NULL),
        -ECANCELED);
    assert_int_equal(access("new.img", F_OK), -1);
    tape.position = 0;
    assert_ok(buddyfs_receive("new.img", NULL, &stream, NULL, name, NULL));
    assert_ok(buddyfs_open("new.img", &(struct buddyfs_options){.snapshot = name}, &fs, NULL));
    assert_true(sample_is_whole(fs));
    assert_ok(buddyfs_close(fs));
}

static void a_stream_arrives_whole_or_not_at_all(void **state)
{
    (void)state;
    struct disk disk, target;
    struct buddyfs *one, *two;
    sample_make(&disk, 0);
    struct buddyfs *fs = disk_open(&disk, true);
    assert_ok(buddyfs_snapshot_make(fs, "one", NULL));
    file_put(fs, "later", "text");
    assert_ok(buddyfs_snapshot_make(fs, "two", NULL));
    assert_int_equal(buddyfs_send(NULL, fs, &stream, NULL, NULL), -EINVAL);
    assert_ok(buddyfs_close(fs));
    sweep_cancellations(&disk, send_one, expect_stream_or_none);
    sweep_failures(&disk, send_one, expect_stream_or_none);
    make_small(&target);
    sweep_cancellations(&target, receive, expect_all_or_nothing);
    sweep_failures(&target, receive, expect_all_or_nothing);
    assert_ok(receive(&target, NULL));
    assert_int_equal(receive(&target, NULL), -EEXIST);
    expect_a_new_image();

    assert_ok(try_open(&disk, (struct buddyfs_options){.snapshot = "one"}, &one));
    assert_ok(try_open(&disk, (struct buddyfs_options){.snapshot = "two"}, &two));
    tape.length = 0;
    assert_ok(buddyfs_send(one, two, &stream, NULL, NULL));
    assert_true(tape.length < 4096);
    assert_ok(receive(&target, NULL));
    fs = disk_open(&target, false);
    assert_true(file_exists(fs, "later") && sample_is_whole(fs));
    assert_ok(buddyfs_close(fs) | buddyfs_close(one) | buddyfs_close(two));
    disk_free(&target);
    disk_free(&disk);
}

/* Measuring */

static int measure(struct disk *disk, const struct buddyfs_monitor *monitor)
{
    struct buddyfs_frag figures;
    struct buddyfs *fs = NULL;
    int rc = buddyfs_open(NULL, &(struct buddyfs_options){.device = &disk->device}, &fs, NULL);
    if (rc == 0)
        rc = buddyfs_frag(fs, monitor, &figures);
    buddyfs_close(fs);
    return rc;
}

static void the_figures_show_what_defrag_does(void **state)
{
    (void)state;
    struct disk disk;
    struct buddyfs_frag before, after;
    struct buddyfs_entry entry;
    sample_make(&disk, 0);
    sweep_cancellations(&disk, measure, expect_sound);
    sweep_failures(&disk, measure, expect_sound);
    struct buddyfs *fs = disk_open(&disk, true);
    assert_ok(buddyfs_frag(fs, NULL, &before));
    for (uint64_t position = BUDDYFS_FIRST_ENTRY;
         buddyfs_readdir(fs, BUDDYFS_ROOT, &position, &entry) > 0;)
        assert_ok(buddyfs_defrag(fs, entry.ino, NULL, NULL));
    assert_ok(buddyfs_frag(fs, NULL, &after));
    assert_true(before.files == SAMPLE_FILES && before.extents > SAMPLE_FILES);
    assert_true(after.extents == SAMPLE_FILES && after.worst == 1 && after.contiguous_share == 1);
    assert_ok(buddyfs_defrag(fs, BUDDYFS_ROOT, NULL, NULL));
    assert_ok(buddyfs_frag(fs, NULL, &after));
    assert_true(after.largest_free_bytes > MIB && after.free_bytes >= after.largest_free_bytes);
    assert_ok(buddyfs_close(fs));
    disk_free(&disk);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_build_follows_its_request),
        cmocka_unit_test(a_bad_build_says_why),
        cmocka_unit_test(a_build_that_is_cut_short_leaves_no_half_volume),
        cmocka_unit_test(an_import_is_all_or_nothing),
        cmocka_unit_test(an_export_is_whole_or_shows_that_it_is_not),
        cmocka_unit_test(a_check_names_damage_and_repairs_as_far_as_it_may),
        cmocka_unit_test(a_repair_that_is_cut_short_can_be_done_again),
        cmocka_unit_test(a_stream_arrives_whole_or_not_at_all),
        cmocka_unit_test(the_figures_show_what_defrag_does),
    };
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
