/* After a power cut the EROFS view is right or absent, and a writer or a repair brings it back. */
#include "base/random.h"
#include "check/fsck.h"
#include "compress/chunk.h"
#include "fixture.h"
#include "fs/view/view.h"
#include "fs/whole/build.h"
#include "fs/whole/close.h"
#include "history.h"
#include "layer.h"
#include "powercut.h"

#include <inttypes.h>

#define STEPS 60
#define STEPS_PER_SESSION 12
#define CUTS_PER_FLUSH 2
#define SEEDS_TO_CATCH_A_FLAW 8
#define FILE_BYTES 70001

/* Planted by the linker's --wrap. */
static enum flaw {
    SOUND,
    NO_WITHDRAWAL,
    NO_FLUSH_BEFORE_PUBLISHING
} flaw;

int real_withdraw(struct buddyfs *fs) __asm__("__real_view_withdraw");
int flawed_withdraw(struct buddyfs *fs) __asm__("__wrap_view_withdraw");

int flawed_withdraw(struct buddyfs *fs)
{
    return flaw == NO_WITHDRAWAL ? 0 : real_withdraw(fs);
}

static struct device_ops recording;
static bool index_written;

int real_prepare(struct device *device) __asm__("__real_erofs_super_prepare");
int watching_prepare(struct device *device) __asm__("__wrap_erofs_super_prepare");

int watching_prepare(struct device *device)
{
    index_written = true;
    return real_prepare(device);
}

static int flawed_flush(struct device *device)
{
    bool left_out = flaw == NO_FLUSH_BEFORE_PUBLISHING && index_written;
    index_written = false;
    return left_out ? 0 : recording.flush(device);
}

static void record(const struct setup *setup, enum flaw planted, struct device *recorder,
                   struct history *history)
{
    static struct device_ops ops;
    ops = recording = *recorder->ops;
    ops.flush = flawed_flush;
    recorder->ops = &ops;
    index_written = false;
    flaw = planted;
    struct workload work;
    workload_init(&work, setup, recorder);
    while (work.fs || work.steps < STEPS) {
        if (!work.fs)
            workload_open(&work);
        else
            (work.steps % STEPS_PER_SESSION ? workload_step : workload_close)(&work);
        history_add(history, &work, recorder);
    }
    workload_free(&work);
    flaw = SOUND;
}

/* fsck compares a visible index with the tree, and the files' blocks with their checksums. */
static enum view_state checked_state(struct device *image)
{
    struct fsck_result result;
    assert_ok(fsck_check(image, &(struct fsck_options){.data = true}, &result, NULL));
    return result.problems ? VIEW_WRONG : result.view;
}

struct tally {
    struct inquiry inquiry;
    uint64_t current, restored, without_room;
};

static bool comes_back(struct tally *tally, struct device *image, bool by_repair)
{
    struct fsck_result result = {0};
    struct buddyfs_error *why = &result.view_failure;
    struct device *copy = powercut_record(image);
    assert_ok(by_repair ? fsck_repair(copy, NULL, FSCK_LOSSLESS, &result, NULL)
                        : volume_restore_view(copy, why));
    enum view_state state = checked_state(copy);
    device_close(copy);
    /* The workload's largest files would need an index that no volume has room for. */
    bool lacks_room = state == VIEW_ABSENT && (strstr(why->message, "no room") ||
                                               strstr(why->message, "too large for its holes"));
    tally->restored += state == VIEW_CURRENT;
    tally->without_room += lacks_room;
    return state == VIEW_CURRENT || lacks_room ||
           verdict_reject(&tally->inquiry.verdict, "the view is not back: %s", why->message);
}

static bool judge_cut(void *arg, struct device *image, size_t position)
{
    struct tally *tally = arg;
    enum view_state state = checked_state(image);
    tally->current += state == VIEW_CURRENT;
    if (state == VIEW_OFF)
        verdict_reject(&tally->inquiry.verdict, "the setting is lost");
    tally->inquiry.failed =
        state == VIEW_OFF || (state == VIEW_ABSENT && !comes_back(tally, image, position % 2));
    return !tally->inquiry.failed && history_judge(&tally->inquiry, image, position);
}

static void explore(uint64_t seed, enum flaw planted, struct tally *tally)
{
    struct setup setup = setup_choose(seed, seed % 2 ? 32 * KIB : 256 * KIB);
    /* Two seeds in three compress, and half of those keep the block size that they have drawn. */
    codec_to_options((struct codec){(enum compression)(seed % 3), 1}, &setup.options);
    if (seed % 3 == 0 || seed % 4 < 2)
        setup.format.block_size = 4 * KIB;
    setup.tuning.view = true;
    setup.snapshots = planted == SOUND && seed % 4 == 2;
    struct device *device = setup_format(&setup);
    struct history history = {0};
    tally->inquiry = (struct inquiry){&history, &setup, .cut_again_every = 16};
    workload_prepare(device);
    struct device *recorder = powercut_record(device);
    record(&setup, planted, recorder, &history);
    powercut_explore(recorder, (struct powercut_plan){seed, CUTS_PER_FLUSH, seed % 5 == 4},
                     judge_cut, tally);
    if (tally->inquiry.failed && planted == SOUND)
        setup_print(&setup);
    history_free(&history);
    device_close(recorder);
    device_close(device);
}

static void the_view_is_right_or_absent_and_comes_back(void **state)
{
    (void)state;
    struct tally tally = {0};
    struct seeds seeds = setup_seeds(16, 1000);
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++) {
        explore(seed, SOUND, &tally);
        if (tally.inquiry.failed)
            fail_msg("%s", tally.inquiry.verdict.why);
    }
    print_message("%" PRIu64 " current, %" PRIu64 " restored, %" PRIu64 " without room\n",
                  tally.current, tally.restored, tally.without_room);
    assert_true(tally.current && tally.restored > tally.without_room);
}

static void flaws_are_caught(void **state)
{
    (void)state;
    for (enum flaw planted = NO_WITHDRAWAL; planted <= NO_FLUSH_BEFORE_PUBLISHING; planted++) {
        struct tally tally = {0};
        for (uint64_t seed = 0; !tally.inquiry.failed && seed < SEEDS_TO_CATCH_A_FLAW; seed++)
            explore(seed, planted, &tally);
        assert_non_null(strstr(tally.inquiry.verdict.why, "EROFS view"));
    }
}

static const uint8_t new_uuid[16] = "sixteen bytes..";

static bool keeps_its_file(void *file, struct device *image, size_t position)
{
    struct buddyfs *fs;
    (void)position;
    assert_int_not_equal(checked_state(image), VIEW_WRONG);
    assert_ok(volume_open(image, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    fixture_expect(fs, *(uint64_t *)file, 1, 0, FILE_BYTES);
    assert_ok(buddyfs_close(fs));
    enum view_state state = checked_state(image);
    assert_true(state == VIEW_OFF || state == VIEW_CURRENT);
    return true;
}

static void tuning_survives_a_cut(void **state)
{
    (void)state;
    static const unsigned requests[] = {BUDDYFS_TUNE_EROFS, BUDDYFS_TUNE_LABEL | BUDDYFS_TUNE_UUID,
                                        BUDDYFS_TUNE_EROFS};
    struct buddyfs_settings settings = {"label"};
    memcpy(settings.uuid, new_uuid, sizeof settings.uuid);
    struct fixture volume = fixture_make((struct buddyfs_format){2 * MIB}, NULL);
    uint64_t file = fixture_create(volume.fs, BUDDYFS_ROOT, "file", S_IFREG);
    fixture_write(volume.fs, file, 1, 0, FILE_BYTES);
    assert_ok(buddyfs_commit(volume.fs));
    struct device *recorder = powercut_record(volume.device);
    for (size_t i = 0; i < sizeof requests / sizeof *requests; i++) {
        struct buddyfs *fs;
        assert_ok(volume_open(recorder, &volume.options, &fs, NULL));
        settings.erofs = i < 2;
        assert_ok(buddyfs_tune(fs, requests[i], &settings, NULL));
        assert_ok(buddyfs_close(fs));
        assert_int_equal(checked_state(recorder), settings.erofs ? VIEW_CURRENT : VIEW_OFF);
    }
    assert_true(powercut_explore(recorder, (struct powercut_plan){1, 12}, keeps_its_file, &file));
    device_close(recorder);
    fixture_close(&volume);
}

#define NOISE_BYTES (70 * KIB)

static uint8_t noisy_start[CHUNK_MAX];

static bool can_be_tuned(void *file, struct device *image, size_t position)
{
    static uint8_t content[sizeof noisy_start];
    struct buddyfs *fs;
    (void)position;
    assert_int_not_equal(checked_state(image), VIEW_WRONG);
    assert_ok(volume_open(image, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_ok(
        buddyfs_tune(fs, BUDDYFS_TUNE_EROFS, &(struct buddyfs_settings){.erofs = true}, NULL));
    assert_int_equal(buddyfs_read(fs, *(uint64_t *)file, 0, content, sizeof content),
                     sizeof content);
    assert_memory_equal(content, noisy_start, sizeof content);
    assert_ok(buddyfs_close(fs));
    assert_int_equal(checked_state(image), VIEW_CURRENT);
    return true;
}

/* As earlier releases wrote it. */
static uint64_t build_stream_that_starts_with_zero(struct device *device)
{
    static uint8_t stream[CHUNK_MAX];
    struct random random = {1};
    struct compressor *compressor;
    struct buddyfs *fs;
    for (size_t i = 0; i < NOISE_BYTES; i++)
        noisy_start[i] = (uint8_t)random_below(&random, 256);
    assert_ok(compressor_create(codec_default(COMPRESSION_ZLIB), KIB, &compressor));
    struct chunk chunk = chunk_compress(compressor, NULL, noisy_start, CHUNK_MAX, true, stream);
    compressor_destroy(compressor);
    assert_int_equal(stream[0], 0x80);
    stream[0] = 0;
    struct buddyfs_stat stat = {.mode = S_IFREG, .size = CHUNK_MAX};
    assert_ok(build_begin(device, &(struct buddyfs_format){2 * MIB}, NULL, &fs, NULL));
    assert_ok(build_make(fs, BUDDYFS_ROOT, "file", &stat, NULL));
    assert_ok(build_store(fs, stat.ino, &(struct build_piece){0, CHUNK_MAX, noisy_start, chunk}));
    assert_ok(build_finish(fs, (struct build_room){0}, &(uint64_t){0}, NULL));
    return stat.ino;
}

static void rewriting_for_the_kernel_survives_a_cut(void **state)
{
    (void)state;
    struct device *device = layer_open_used(2 * MIB);
    uint64_t file = build_stream_that_starts_with_zero(device);
    struct device *recorder = powercut_record(device);
    struct buddyfs *fs;
    assert_ok(volume_open(recorder, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_int_equal(fs_leave(fs, fs_enter(fs) < 0 ? 0 : view_rehearse(fs, NULL)), -EOPNOTSUPP);
    assert_ok(
        buddyfs_tune(fs, BUDDYFS_TUNE_EROFS, &(struct buddyfs_settings){.erofs = true}, NULL));
    assert_ok(buddyfs_close(fs));
    assert_true(powercut_explore(recorder, (struct powercut_plan){1, 6}, can_be_tuned, &file));
    device_close(recorder);
    device_close(device);
}

#define BTRFS_MAGIC "_BHRfS_M"
#define BTRFS_PLACE (64 * KIB + 64)

static uint8_t like_btrfs[256 * KIB];

static bool shows_btrfs(struct device *image)
{
    char there[sizeof BTRFS_MAGIC] = "";
    assert_ok(device_read(image, BTRFS_PLACE, there, strlen(BTRFS_MAGIC)));
    return strcmp(there, BTRFS_MAGIC) == 0;
}

static bool keeps_its_magics(void *file, struct device *image, size_t position)
{
    static uint8_t content[sizeof like_btrfs];
    struct buddyfs *fs;
    (void)position;
    enum view_state state = checked_state(image);
    assert_true(state == VIEW_ABSENT || (state == VIEW_CURRENT && !shows_btrfs(image)));
    assert_ok(volume_open(image, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_int_equal(buddyfs_read(fs, *(uint64_t *)file, 0, content, sizeof content),
                     sizeof content);
    assert_memory_equal(content, like_btrfs, sizeof content);
    assert_ok(buddyfs_close(fs));
    assert_int_equal(checked_state(image), VIEW_CURRENT);
    assert_false(shows_btrfs(image));
    return true;
}

static void moving_a_magic_survives_a_cut(void **state)
{
    (void)state;
    for (size_t at = BTRFS_PLACE % (4 * KIB); at < sizeof like_btrfs; at += 4 * KIB)
        memcpy(like_btrfs + at, BTRFS_MAGIC, sizeof BTRFS_MAGIC);
    struct fixture volume =
        fixture_make((struct buddyfs_format){768 * KIB}, &(struct volume_tuning){.view = true});
    uint64_t file = fixture_create(volume.fs, BUDDYFS_ROOT, "file", S_IFREG);
    assert_int_equal(buddyfs_write(volume.fs, file, 0, like_btrfs, sizeof like_btrfs),
                     sizeof like_btrfs);
    assert_ok(buddyfs_commit(volume.fs));
    assert_true(shows_btrfs(volume.device));
    struct device *recorder = powercut_record(volume.device);
    assert_ok(volume_restore_view(recorder, &(struct buddyfs_error){0}));
    assert_true(powercut_explore(recorder, (struct powercut_plan){1, 12}, keeps_its_magics, &file));
    device_close(recorder);
    fixture_close(&volume);
}

static void a_new_volume_erases_the_view_of_the_old(void **state)
{
    (void)state;
    struct buddyfs_format format = {2 * MIB};
    struct fixture volume = fixture_make(format, &(struct volume_tuning){.view = true});
    volume.options.writable = false;
    fixture_reopen(&volume);
    assert_int_equal(checked_state(volume.device), VIEW_CURRENT);
    assert_ok(volume_format(volume.device, &format, NULL, NULL));
    assert_int_equal(checked_state(volume.device), VIEW_OFF);
    fixture_close(&volume);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_view_is_right_or_absent_and_comes_back),
        cmocka_unit_test(flaws_are_caught),
        cmocka_unit_test(tuning_survives_a_cut),
        cmocka_unit_test(rewriting_for_the_kernel_survives_a_cut),
        cmocka_unit_test(moving_a_magic_survives_a_cut),
        cmocka_unit_test(a_new_volume_erases_the_view_of_the_old),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
