/* A power cut at any point of a trim, or of a shrink to the minimum, loses nothing. */
#include "check/fsck.h"
#include "compress/chunk.h"
#include "fixture.h"
#include "fs/core/fs.h"
#include "fs/whole/build.h"
#include "layer.h"
#include "powercut.h"
#include "texts.h"

#include <stdlib.h>

#define FILES 60
#define FIRST_FILE (BUDDYFS_ROOT + 1)
#define CUT_SIZE 1234

struct name {
    char text[16];
};

static struct name name_of(unsigned number)
{
    struct name name;
    (void)snprintf(name.text, sizeof name.text, "text-%u", number);
    return name;
}

static void add_text(struct buddyfs *fs, unsigned number, struct compressor *compressor,
                     struct dictionary *dictionary)
{
    char text[TEXT_SIZE], packed[TEXT_SIZE];
    struct buddyfs_stat stat = {.mode = S_IFREG, .size = TEXT_SIZE};
    struct build_piece piece = {0, TEXT_SIZE, text};
    text_make(number, text);
    if (dictionary)
        piece.packed = chunk_compress(compressor, dictionary, text, TEXT_SIZE, true, packed);
    assert_ok(build_make(fs, BUDDYFS_ROOT, name_of(number).text, &stat, NULL));
    assert_ok(build_store(fs, stat.ino, &piece));
}

/* Of every four files one is plain, two share a dictionary, and one has another. */
static struct device *build_texts(uint32_t block_size)
{
    struct dictionary *kept = texts_train(), *doomed = texts_train();
    struct dictionary *dictionaries[] = {NULL, kept, kept, doomed};
    struct compressor *compressor;
    struct device *device;
    struct buddyfs *fs;
    uint64_t size;
    assert_ok(compressor_create(codec_default(COMPRESSION_ZSTD), block_size, &compressor));
    assert_ok(device_open_memory(0, &device));
    assert_ok(build_begin(device, &(struct buddyfs_format){2 * MIB, block_size}, NULL, &fs, NULL));
    for (unsigned i = 0; i < FILES; i++)
        add_text(fs, i, compressor, dictionaries[i % 4]);
    assert_ok(build_finish(fs, (struct build_room){0}, &size, NULL));
    compressor_destroy(compressor);
    dictionary_destroy(kept);
    dictionary_destroy(doomed);
    return device;
}

/* 0 for a file that is deleted. */
static size_t final_size(unsigned number)
{
    if (number % 4 == 3 || number % 5 == 0)
        return 0;
    return number % 3 ? TEXT_SIZE : CUT_SIZE;
}

static void thin_out(struct device *device)
{
    struct buddyfs *fs;
    assert_ok(volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    for (unsigned i = 0; i < FILES; i++) {
        if (final_size(i))
            fixture_truncate(fs, FIRST_FILE + i, final_size(i));
        else
            assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, name_of(i).text));
    }
    assert_ok(buddyfs_close(fs));
}

static void trim(struct device *device, bool shrink)
{
    struct buddyfs *fs;
    assert_ok(volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_ok(shrink ? buddyfs_resize(fs, BUDDYFS_SIZE_MINIMAL, NULL) : buddyfs_trim(fs, NULL));
    assert_ok(buddyfs_close(fs));
}

static bool check_remains(void *arg, struct device *image, size_t position)
{
    struct fsck_result result;
    struct buddyfs *fs;
    (void)arg;
    if (position % 8 == 0)
        trim(image, false);
    assert_ok(fsck_check(image, &(struct fsck_options){.data = true}, &result, NULL));
    assert_int_equal(result.problems, 0);
    assert_ok(volume_open(image, NULL, &fs, NULL));
    for (unsigned i = 0; i < FILES; i++) {
        char expected[TEXT_SIZE], found[TEXT_SIZE];
        if (!final_size(i))
            continue;
        text_make(i, expected);
        assert_int_equal(buddyfs_read(fs, FIRST_FILE + i, 0, found, TEXT_SIZE), final_size(i));
        assert_memory_equal(found, expected, final_size(i));
    }
    assert_ok(buddyfs_close(fs));
    return true;
}

static void cut_anywhere(uint32_t block_size, bool shrink)
{
    struct device *device = build_texts(block_size);
    thin_out(device);
    struct device *recorder = powercut_record(device);
    trim(recorder, shrink);
    struct powercut_plan plan = {block_size, getenv("BUDDYFS_SOAK") ? 500 : 8};
    assert_true(powercut_explore(recorder, plan, check_remains, NULL) > 20);
    device_close(recorder);
    device_close(device);
}

static void while_trimming(void **state)
{
    (void)state;
    cut_anywhere(512, false);
    cut_anywhere(16384, false);
}

static void while_shrinking(void **state)
{
    (void)state;
    cut_anywhere(512, true);
    cut_anywhere(4096, true);
}

static int expect_no_tail(void *fs, const char *task, uint64_t done, uint64_t total)
{
    (void)done;
    if (strcmp(task, "Erasing") != 0)
        return 0;
    assert_int_equal(((struct buddyfs *)fs)->volume->device->size, total);
    return -ECANCELED;
}

/* Erasing takes long, and a volume that a cut leaves with a tail no longer grows by itself. */
static void the_file_shrinks_before_the_erasing(void **state)
{
    (void)state;
    struct device *device = layer_open_used(8 * MIB);
    struct buddyfs *fs;
    assert_ok(volume_format(device, &(struct buddyfs_format){8 * MIB}, NULL, NULL));
    assert_ok(volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    struct buddyfs_monitor monitor = {.progress = expect_no_tail, .arg = fs};
    assert_int_equal(buddyfs_resize_monitored(fs, BUDDYFS_SIZE_MINIMAL, &monitor, NULL),
                     -ECANCELED);
    assert_ok(buddyfs_close(fs));
    device_close(device);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(while_trimming),
        cmocka_unit_test(while_shrinking),
        cmocka_unit_test(the_file_shrinks_before_the_erasing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
