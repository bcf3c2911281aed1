/* What a stream holds, what it costs, and what a receiver refuses. */
#include "fixture.h"
#include "fs/blocks/catalog.h"
#include "fs/versions/diff.h"
#include "fs/versions/receive.h"
#include "fs/volume/container.h"
#include "fs/volume/open_snapshot.h"
#include "fs/whole/snapshot.h"
#include "layer.h"
#include "listing.h"
#include "pipe.h"
#include "unit.h"
#include "workload.h"

enum {
    INO_DIR = 2,
    INO_SUBDIR,
    INO_FILE,
    INO_UNUSED,
    OVERHEAD = 200, /* of a stream with one change */
};

/* A sender with /dir/sub/file in the snapshot "one", and a copy that has received it. */
struct scene {
    struct fixture sender;
    struct device *copy;
};

static struct device *empty_volume(void)
{
    struct device *device = layer_open_blank(MIB);
    assert_ok(volume_format(device, &(struct buddyfs_format){MIB}, NULL, NULL));
    return device;
}

static size_t carry(struct scene *scene, const char *from, const char *name)
{
    assert_ok(snapshot_make(scene->sender.fs, name, NULL, NULL));
    struct pipe pipe = pipe_send(scene->sender.fs, from, name);
    assert_ok(pipe_receive(&pipe, scene->copy, NULL));
    free(pipe.bytes.items);
    return pipe.bytes.count;
}

static int set_up(void **state)
{
    struct scene *scene = *state = test_malloc(sizeof *scene);
    *scene = (struct scene){fixture_make((struct buddyfs_format){64 * MIB}, NULL), empty_volume()};
    struct buddyfs *fs = scene->sender.fs;
    assert_int_equal(fixture_create(fs, BUDDYFS_ROOT, "dir", S_IFDIR | 0755), INO_DIR);
    assert_int_equal(fixture_create(fs, INO_DIR, "sub", S_IFDIR | 0755), INO_SUBDIR);
    assert_int_equal(fixture_create(fs, INO_SUBDIR, "file", S_IFREG | 0644), INO_FILE);
    fixture_write(fs, INO_FILE, 1, 0, MIB);
    carry(scene, NULL, "one");
    return 0;
}

static int tear_down(void **state)
{
    struct scene *scene = *state;
    fixture_close(&scene->sender);
    device_close(scene->copy);
    test_free(scene);
    return 0;
}

static listing files_on(struct device *device)
{
    struct buddyfs *fs;
    struct verdict verdict;
    if (!compare_sound(device, &verdict))
        fail_msg("%s", verdict.why);
    assert_ok(volume_open(device, NULL, &fs, NULL));
    listing files = listing_read(fs);
    assert_ok(buddyfs_close(fs));
    return files;
}

static void expect_refusal(struct device *copy, struct pipe *pipe, int code, const char *words)
{
    struct buddyfs_error error;
    listing before = files_on(copy);
    assert_int_equal(pipe_receive(pipe, copy, &error), code);
    if (!strstr(error.message, words))
        fail_msg("'%s' does not say '%s'", error.message, words);
    listing after = files_on(copy);
    assert_true(listings_equal(&before, &after));
    listing_clear(&before);
    listing_clear(&after);
}

static void only_pieces_that_differ_are_sent(void **state)
{
    struct scene *scene = *state;
    struct buddyfs *fs = scene->sender.fs;
    fixture_write(fs, INO_FILE, 1, 0, MIB);
    assert_in_range(carry(scene, "one", "same"), 1, OVERHEAD);
    fixture_write(fs, INO_FILE, 2, 300000, 1);
    assert_in_range(carry(scene, "same", "byte"), PIECE_SIZE, PIECE_SIZE + OVERHEAD);
    assert_ok(buddyfs_allocate(fs, INO_FILE, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE, 8192, 65536));
    fixture_write(fs, INO_FILE, 3, (uint64_t)1 << 50, PIECE_SIZE);
    assert_in_range(carry(scene, "byte", "holes"), PIECE_SIZE, PIECE_SIZE + OVERHEAD);

    assert_ok(volume_open(scene->copy, NULL, &fs, NULL));
    assert_int_equal(fixture_stat(fs, INO_FILE).allocated, MIB - 65536 + PIECE_SIZE);
    assert_ok(buddyfs_close(fs));
}

static void so_it_is_for_a_file_that_was_replaced(void **state)
{
    static const size_t sizes[] = {MIB + 100, MIB / 2 + 5000};
    static const char *const names[] = {"one", "longer", "shorter"};
    struct scene *scene = *state;
    struct buddyfs *fs = scene->sender.fs;
    for (unsigned i = 0; i < COUNT(sizes); i++) {
        uint64_t ino = fixture_create(fs, INO_DIR, "temporary", S_IFREG | 0644);
        fixture_write(fs, ino, 1, PIECE_SIZE, sizes[i] - PIECE_SIZE);
        fixture_write(fs, ino, 2 + i, 300000, 10);
        assert_ok(buddyfs_rename(fs, INO_DIR, "temporary", INO_SUBDIR, "file", 0));
        assert_in_range(carry(scene, names[i], names[i + 1]), PIECE_SIZE,
                        PIECE_SIZE + 2 * OVERHEAD);
        listing wanted = listing_read(fs), got = files_on(scene->copy);
        assert_true(listings_equal(&wanted, &got));
        listing_clear(&wanted);
        listing_clear(&got);
    }
}

static void compressed_files_stay_so(void **state)
{
    static char text[MIB];
    struct scene *scene = *state;
    scene->sender.options.zlib_level = 1;
    fixture_reopen(&scene->sender);
    struct buddyfs *fs = scene->sender.fs;
    uint64_t ino = fixture_create(fs, INO_DIR, "text", S_IFREG | 0644);
    assert_int_equal(buddyfs_write(fs, ino, 0, memset(text, 'a', MIB), MIB), MIB);
    carry(scene, "one", "two");
    assert_ok(volume_open(scene->copy, NULL, &fs, NULL));
    assert_in_range(fixture_stat(fs, ino).allocated, 1, MIB / 16);
    assert_ok(buddyfs_close(fs));
}

static void a_containers_settings_come_along(void **state)
{
    static char longest[CONTAINER_SIZE_MAX - sizeof CONTAINER_ENV - 1];
    struct scene *scene = *state;
    struct container sent = {0}, got = {0};
    struct buddyfs *fs;
    assert_ok(container_add(&sent, CONTAINER_ENV, memset(longest, 'x', sizeof longest - 1)));
    assert_ok(container_store(scene->sender.fs, &sent));
    carry(scene, "one", "two");
    assert_in_range(carry(scene, "two", "three"), 1, OVERHEAD);
    assert_ok(volume_open(scene->copy, NULL, &fs, NULL));
    assert_ok(container_load(fs, &got));
    assert_int_equal(got.size, CONTAINER_SIZE_MAX);
    assert_memory_equal(got.records, sent.records, sent.size);
    assert_ok(buddyfs_close(fs));
    free(sent.records);
    free(got.records);
}

/* After one volume has made files of its own and gone back, the other uses the same numbers. */
static void a_number_can_mean_another_file(void **state)
{
    static const struct buddyfs_new kinds[][2] = {
        {{S_IFDIR | 0755}, {S_IFREG | 0644}},
        {{S_IFLNK | 0777, .target = "here"}, {S_IFLNK | 0777, .target = "there"}},
        {{S_IFCHR | 0600, .major = 1}, {S_IFCHR | 0600, .major = 2}},
    };
    struct scene *scene = *state;
    struct buddyfs *own;
    assert_ok(volume_open(scene->copy, &(struct buddyfs_options){.writable = true}, &own, NULL));
    for (unsigned i = 0; i < COUNT(kinds); i++) {
        char name[] = {(char)('a' + i), 0};
        assert_ok(buddyfs_make(own, INO_DIR, name, &kinds[i][0], NULL));
        assert_ok(buddyfs_make(scene->sender.fs, INO_DIR, name, &kinds[i][1], NULL));
    }
    assert_ok(snapshot_make(own, "own", NULL, NULL));
    assert_ok(buddyfs_rollback(own, "one", NULL));
    assert_ok(buddyfs_close(own));
    carry(scene, "one", "two");

    struct device *third = empty_volume();
    assert_ok(volume_open(scene->copy, NULL, &own, NULL));
    struct pipe pipes[] = {pipe_send(own, NULL, "own"), pipe_send(own, "own", "two")};
    for (unsigned i = 0; i < COUNT(pipes); i++) {
        assert_ok(pipe_receive(&pipes[i], third, NULL));
        free(pipes[i].bytes.items);
    }
    listing wanted = listing_read(scene->sender.fs), got = files_on(third);
    assert_true(listings_equal(&wanted, &got));
    listing_clear(&wanted);
    listing_clear(&got);
    assert_ok(buddyfs_close(own));
    device_close(third);
}

static void every_cut_and_every_wrong_byte_is_refused(void **state)
{
    struct scene *scene = *state;
    assert_ok(buddyfs_rename(scene->sender.fs, INO_SUBDIR, "file", INO_DIR, "moved", 0));
    assert_ok(snapshot_make(scene->sender.fs, "two", NULL, NULL));
    struct pipe pipe = pipe_send(scene->sender.fs, "one", "two");
    size_t size = pipe.bytes.count;
    for (size_t at = 0; at < size; at++) {
        bool in_version = at >= strlen(STREAM_MAGIC) && at < strlen(STREAM_MAGIC) + 4;
        pipe.bytes.count = at;
        expect_refusal(scene->copy, &pipe, -EBADMSG, at ? "cut short" : "empty");
        pipe.bytes.count = size;
        pipe.bytes.items[at] ^= 4;
        expect_refusal(scene->copy, &pipe, in_version ? -EPROTONOSUPPORT : -EBADMSG, "stream");
        pipe.bytes.items[at] ^= 4;
    }
    assert_ok(ARRAY_ADD(&pipe.bytes, 0));
    expect_refusal(scene->copy, &pipe, -EBADMSG, "more follows");
    pipe.bytes.count = size;
    assert_ok(pipe_receive(&pipe, scene->copy, NULL));
    expect_refusal(scene->copy, &pipe, -EEXIST, "already");
    free(pipe.bytes.items);
}

static void growing_keeps_nothing_of_a_refused_stream(void **state)
{
    struct scene *scene = *state;
    fixture_write(scene->sender.fs, INO_FILE, 2, 0, 12 * MIB);
    assert_ok(snapshot_make(scene->sender.fs, "two", NULL, NULL));
    struct pipe pipe = pipe_send(scene->sender.fs, "one", "two");
    pipe.bytes.count--;
    expect_refusal(scene->copy, &pipe, -EBADMSG, "cut short");
    pipe.bytes.count++;
    assert_ok(pipe_receive(&pipe, scene->copy, NULL));
    free(pipe.bytes.items);
}

static void records_that_would_break_the_volume_are_refused(void **state)
{
    const struct record unlink_dir = {RECORD_UNLINK, .dir = BUDDYFS_ROOT, .text = "dir"};
    const struct record create = {RECORD_CREATE, INO_UNUSED, .fields = BUDDYFS_SET_MODE,
                                  .stat.mode = S_IFREG};
    const struct record cases[][2] = {
        {unlink_dir},
        {unlink_dir, {RECORD_LINK, INO_DIR, INO_SUBDIR, .text = "loop"}},
        {unlink_dir, {RECORD_DELETE, INO_DIR}},
        {{RECORD_LINK, INO_SUBDIR, BUDDYFS_ROOT, .text = "second"}},
        {{RECORD_LINK, BUDDYFS_ROOT, INO_DIR, .text = "root"}},
        {{RECORD_LINK, INO_FILE, INO_DIR, .text = "../out"}},
        {{RECORD_LINK, INO_FILE, INO_FILE, .text = "below"}},
        {{RECORD_DELETE, INO_FILE}},
        {create},
        {{RECORD_CONTAINER, .length = 3, .data = "a=b"}},
        {create, create},
        {{RECORD_CREATE, INO_FILE, .fields = BUDDYFS_SET_MODE, .stat.mode = S_IFREG}},
        {{RECORD_CHANGE, INO_FILE, .fields = RECORD_HAS_TARGET, .text = "no link"}},
        {{RECORD_WRITE, INO_DIR, .length = 1, .data = "x"}},
        {{RECORD_SET_XATTR, INO_FILE, .length = 1, .text = XATTR_ACL_ACCESS, .data = "x"}},
    };
    struct scene *scene = *state;
    struct snapshot base;
    struct stream_head head = {.name = "two", .base_name = "one"};
    assert_ok(catalog_lookup(scene->sender.fs, "one", &base));
    memcpy(head.base_id, base.id, sizeof base.id);
    for (unsigned i = 0; i < COUNT(cases); i++) {
        struct pipe pipe = {0};
        struct stream *stream = stream_create(pipe_io(&pipe));
        assert_ok(stream_put(stream, &(struct record){RECORD_BEGIN, .head = &head}, NULL));
        for (unsigned j = 0; j < COUNT(cases[i]) && cases[i][j].kind; j++)
            assert_ok(stream_put(stream, &cases[i][j], NULL));
        assert_ok(stream_put(stream, &(struct record){RECORD_END}, NULL));
        stream_destroy(stream);
        expect_refusal(scene->copy, &pipe, -EBADMSG, "contradicts");
        free(pipe.bytes.items);
    }
}

static void reading_and_moving_are_no_changes_of_its_own(void **state)
{
    struct scene *scene = *state;
    struct buddyfs_options options = {.writable = true, .atime = BUDDYFS_STRICTATIME};
    struct buddyfs *own;
    assert_ok(snapshot_make(scene->sender.fs, "two", NULL, NULL));
    struct pipe pipe = pipe_send(scene->sender.fs, "one", "two");
    assert_ok(volume_open(scene->copy, &options, &own, NULL));
    assert_ok(buddyfs_resize(own, 16 * MIB, NULL));
    struct buddyfs_stat stat = fixture_stat(own, INO_FILE);
    fixture_write(own, INO_FILE, 2, 5000, 1);
    assert_ok(buddyfs_set(own, INO_FILE, BUDDYFS_SET_MTIME, &stat));
    assert_ok(buddyfs_close(own));
    expect_refusal(scene->copy, &pipe, -ENOTEMPTY, "changes of its own");

    assert_ok(volume_open(scene->copy, &options, &own, NULL));
    fixture_write(own, INO_FILE, 1, 0, MIB);
    assert_ok(buddyfs_set(own, INO_FILE, BUDDYFS_SET_MTIME, &stat));
    fixture_expect(own, INO_FILE, 1, 0, MIB);
    assert_ok(buddyfs_close(own));
    assert_ok(pipe_receive(&pipe, scene->copy, NULL));
    free(pipe.bytes.items);
}

static int cancel(void *arg, const char *task, uint64_t done, uint64_t total)
{
    (void)arg, (void)task, (void)total;
    return done > 0;
}

static void a_tracker_can_cancel(void **state)
{
    struct scene *scene = *state;
    struct pipe pipe = pipe_send(scene->sender.fs, NULL, "one");
    struct fixture copy = fixture_make((struct buddyfs_format){8 * MIB}, NULL);
    struct reception reception = {.tracker.monitor = &(struct buddyfs_monitor){cancel}};
    assert_ok(receive_begin(&reception, pipe_io(&pipe), NULL));
    assert_int_equal(receive_into(&reception, copy.fs, NULL), -ECANCELED);
    receive_end(&reception);
    fixture_reopen(&copy);
    assert_int_equal(fixture_info(copy.fs).inodes, 1);
    fixture_close(&copy);
    free(pipe.bytes.items);
}

/* The nodes that a comparison reads after one file among so many has changed. */
static size_t nodes_read(unsigned files)
{
    struct fixture volume = fixture_make((struct buddyfs_format){64 * MIB}, NULL);
    uint64_t dir = 0, ino = 0;
    for (unsigned i = 0; i < files; i++) {
        char name[16];
        snprintf(name, sizeof name, "%u", i);
        dir = i % 10 ? dir : fixture_create(volume.fs, BUDDYFS_ROOT, name, S_IFDIR | 0755);
        ino = fixture_create(volume.fs, dir, name, S_IFREG | 0644);
    }
    assert_ok(snapshot_make(volume.fs, "one", NULL, NULL));
    fixture_write(volume.fs, ino, 1, 0, 10);
    assert_ok(snapshot_make(volume.fs, "two", NULL, NULL));
    struct versions versions = {open_version(volume.fs, "one"), open_version(volume.fs, "two")};
    difference_list list = {0};
    assert_ok(diff_roots(&versions, &list));
    assert_int_equal(list.count, 1);
    size_t nodes = versions.old->tree.cache.count + versions.new->tree.cache.count;
    differences_clear(&list);
    fs_close_root(versions.old);
    fs_close_root(versions.new);
    fixture_close(&volume);
    return nodes;
}

static void reads_follow_the_change(void **state)
{
    (void)state;
    assert_in_range(nodes_read(40000), 1, 2 * nodes_read(4000));
}

#define IN_SCENE(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_SCENE(only_pieces_that_differ_are_sent),
        IN_SCENE(so_it_is_for_a_file_that_was_replaced),
        IN_SCENE(compressed_files_stay_so),
        IN_SCENE(a_containers_settings_come_along),
        IN_SCENE(a_number_can_mean_another_file),
        IN_SCENE(every_cut_and_every_wrong_byte_is_refused),
        IN_SCENE(growing_keeps_nothing_of_a_refused_stream),
        IN_SCENE(records_that_would_break_the_volume_are_refused),
        IN_SCENE(reading_and_moving_are_no_changes_of_its_own),
        IN_SCENE(a_tracker_can_cancel),
        cmocka_unit_test(reads_follow_the_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
