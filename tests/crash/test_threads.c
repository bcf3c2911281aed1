/* Many threads on one volume. Meant for ThreadSanitizer, but it checks what they see in any build.
 */
#include "base/random.h"
#include "compare.h"
#include "fixture.h"
#include "format/format.h"
#include "fs/core/fs.h"
#include "fs/whole/defrag.h"
#include "fsck.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define FILES 3
#define CELL 4096 /* files are written in cells, each of which tells where it belongs */
#define CELLS 160
#define CELLS_AT_ONCE 12
#define ROUNDS 1500

struct shared {
    struct fixture fixture;
    uint64_t files[FILES], dir;
    atomic_uint seeds;
    atomic_int first_failure; /* a line of this file; cmocka's assertions are for one thread */
};

#define CHECK(shared, condition) \
    ((condition)                 \
         ? true                  \
         : (atomic_compare_exchange_strong(&(shared)->first_failure, &(int){0}, __LINE__), false))

struct cell {
    uint64_t words[CELL / sizeof(uint64_t)];
};

static struct cell make_cell(uint64_t ino, uint64_t index, uint64_t version)
{
    struct cell cell = {{version}};
    for (size_t i = 1; i < CELL / sizeof(uint64_t); i++)
        cell.words[i] = version ? (version * CELLS + index) * 1024 + ino : 0;
    return cell;
}

static void change_content(struct shared *shared, struct random *random)
{
    struct buddyfs *fs = shared->fixture.fs;
    uint64_t ino = shared->files[random_below(random, FILES)], first = random_below(random, CELLS);
    uint64_t count = min64(CELLS - first, random_between(random, 1, CELLS_AT_ONCE));
    struct cell cells[CELLS_AT_ONCE];
    for (uint64_t i = 0; i < count; i++)
        cells[i] = make_cell(ino, first + i, random_between(random, 1, UINT32_MAX));
    switch (random_below(random, 16)) {
    case 0:
        CHECK(shared, buddyfs_set(fs, ino, BUDDYFS_SET_SIZE,
                                  &(struct buddyfs_stat){.size = first * CELL}) == 0);
        break;
    case 1:
        CHECK(shared, buddyfs_allocate(fs, ino, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE,
                                       first * CELL, count * CELL) == 0);
        break;
    default:
        CHECK(shared,
              buddyfs_write(fs, ino, first * CELL, cells, count * CELL) == (ssize_t)(count * CELL));
    }
}

static void read_content(struct shared *shared, struct random *random)
{
    struct buddyfs *fs = shared->fixture.fs;
    uint64_t ino = shared->files[random_below(random, FILES)], first = random_below(random, CELLS);
    struct cell cells[CELLS_AT_ONCE];
    ssize_t size = buddyfs_read(fs, ino, first * CELL, cells, sizeof cells);
    CHECK(shared, size >= 0 && size % CELL == 0);
    for (ssize_t i = 0; i < size / CELL; i++) {
        struct cell wanted = make_cell(ino, first + (uint64_t)i, cells[i].words[0]);
        CHECK(shared, memcmp(&cells[i], &wanted, CELL) == 0);
    }
    int rc = random_below(random, 8) ? 0 : buddyfs_seek(fs, ino, true, &first);
    CHECK(shared, rc == 0 || rc == -ENXIO);
}

/* The name "current" is replaced again and again, and is always there. */
static void change_names(struct shared *shared, struct random *random)
{
    struct buddyfs *fs = shared->fixture.fs;
    struct buddyfs_stat stat;
    char name[24];
    snprintf(name, sizeof name, "%llx", (unsigned long long)random_next(random));
    if (!CHECK(shared,
               buddyfs_make(fs, shared->dir, name, &(struct buddyfs_new){S_IFREG}, &stat) == 0))
        return;
    struct cell cell = make_cell(stat.ino, 0, 1);
    CHECK(shared, buddyfs_hold(fs, stat.ino) == 0);
    CHECK(shared, buddyfs_write(fs, stat.ino, 0, &cell, CELL) == CELL);
    CHECK(shared, buddyfs_rename(fs, shared->dir, name, shared->dir, "current", 0) == 0);
    CHECK(shared, buddyfs_xattr_set(fs, stat.ino, "user.x", &cell, CELL, 0) == 0);
    CHECK(shared, buddyfs_release(fs, stat.ino, 1) == 0);
}

static void read_names(struct shared *shared, struct random *random)
{
    struct buddyfs *fs = shared->fixture.fs;
    struct buddyfs_stat stat;
    struct buddyfs_entry entry;
    struct buddyfs_info info;
    uint64_t position = 0;
    (void)random;
    if (CHECK(shared, buddyfs_resolve(fs, "/dir/current", true, &stat) == 0)) {
        ssize_t size = buddyfs_xattr_get(fs, stat.ino, "user.x", NULL, 0);
        CHECK(shared, size == CELL || size == -ENODATA || size == -ENOENT);
    }
    for (unsigned i = 0; i < 3; i++)
        CHECK(shared, buddyfs_readdir(fs, shared->dir, &position, &entry) == 1);
    buddyfs_info(fs, &info);
    CHECK(shared, info.writable);
}

static void maintain(struct shared *shared, struct random *random)
{
    struct buddyfs *fs = shared->fixture.fs;
    struct defrag *defrag;
    struct defrag_progress progress;
    int wait_ms;
    if (volume_needs_maintenance(fs))
        CHECK(shared, buddyfs_maintain(fs, &wait_ms) == 0);
    if (random_below(random, 4) == 0)
        CHECK(shared, buddyfs_commit(fs) == 0);
    if (fs->volume->journal)
        CHECK(shared, fixture_begin_journal(fs, 512 * KIB) == 0);
    if (random_below(random, 64) == 0 && CHECK(shared, defrag_begin(fs, &defrag) == 0)) {
        CHECK(shared, defrag_step(defrag, &progress) >= 0);
        defrag_end(defrag);
    }
}

static void *work(void *arg)
{
    static void (*const jobs[])(struct shared *, struct random *) = {
        change_content, change_content, read_content, read_content,
        change_names,   read_names,     maintain};
    struct shared *shared = arg;
    struct random random = {atomic_fetch_add(&shared->seeds, 1)};
    for (unsigned round = 0; round < ROUNDS && !shared->first_failure; round++)
        jobs[random_below(&random, sizeof jobs / sizeof *jobs)](shared, &random);
    return NULL;
}

/* The device gives way to other threads at the moments when the volume is not locked. */
static struct device_ops memory_ops;
static atomic_bool flush_blocks;
static sem_t flush_began, flush_may_end;

static int slow_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    static atomic_uint reads;
    if (atomic_fetch_add_explicit(&reads, 1, memory_order_relaxed) % 16 == 0)
        sched_yield();
    return memory_ops.read(device, offset, data, size);
}

static int slow_flush(struct device *device)
{
    if (atomic_exchange_explicit(&flush_blocks, false, memory_order_relaxed)) {
        sem_post(&flush_began);
        sem_wait(&flush_may_end);
    }
    return memory_ops.flush(device);
}

static void open_shared(struct shared *shared, struct buddyfs_options options)
{
    static struct device_ops ops;
    struct fixture *fixture = &shared->fixture;
    *shared = (struct shared){fixture_make((struct buddyfs_format){8 * MIB}, NULL)};
    ops = memory_ops = *fixture->device->ops;
    ops.read = slow_read;
    ops.flush = slow_flush;
    fixture->device->ops = &ops;
    fixture->options = options;
    fixture_reopen(fixture);
    for (unsigned i = 0; i < FILES; i++)
        shared->files[i] =
            fixture_create(fixture->fs, BUDDYFS_ROOT, (char[]){(char)('a' + i), 0}, S_IFREG);
    shared->dir = fixture_create(fixture->fs, BUDDYFS_ROOT, "dir", S_IFDIR);
    fixture_create(fixture->fs, shared->dir, "current", S_IFREG);
}

static void close_shared(struct shared *shared)
{
    struct verdict verdict;
    if (shared->first_failure)
        fail_msg("the check in line %d failed", shared->first_failure);
    fixture_reopen(&shared->fixture);
    if (!compare_sound(shared->fixture.device, &verdict))
        fail_msg("%s", verdict.why);
    assert_int_equal(fixture_info(shared->fixture.fs).inodes, FILES + 3);
    fixture_close(&shared->fixture);
}

static void readers_and_writers_see_whole_cells(void **state)
{
    (void)state;
    for (unsigned kind = 0; kind < 3; kind++) {
        struct shared shared;
        pthread_t threads[4];
        open_shared(&shared,
                    (struct buddyfs_options){true, .cache_bytes = 256 * KIB, .commit_ms = 2,
                                             .zlib_level = kind == 1, .atime = BUDDYFS_STRICTATIME,
                                             .flags = kind == 2 ? BUDDYFS_OPEN_JOURNAL : 0});
        for (size_t i = 0; i < sizeof threads / sizeof *threads; i++)
            assert_ok(pthread_create(&threads[i], NULL, work, &shared));
        for (size_t i = 0; i < sizeof threads / sizeof *threads; i++)
            assert_ok(pthread_join(threads[i], NULL));
        close_shared(&shared);
    }
}

static void *commit(void *arg)
{
    struct shared *shared = arg;
    CHECK(shared, buddyfs_commit(shared->fixture.fs) == 0);
    return NULL;
}

/* If they did not, this would hang until the test's time limit. */
static void readers_go_on_while_a_flush_blocks(void **state)
{
    struct shared shared;
    struct random random = {1};
    pthread_t committer;
    (void)state;
    open_shared(&shared, (struct buddyfs_options){true, .atime = BUDDYFS_STRICTATIME});
    for (unsigned i = 0; i < 100; i++)
        change_content(&shared, &random);
    change_names(&shared, &random);
    assert_ok(sem_init(&flush_began, 0, 0));
    assert_ok(sem_init(&flush_may_end, 0, 0));
    flush_blocks = true;
    assert_ok(pthread_create(&committer, NULL, commit, &shared));
    assert_ok(sem_wait(&flush_began));
    for (unsigned i = 0; i < 100; i++) {
        read_content(&shared, &random);
        read_names(&shared, &random);
        assert_ok(buddyfs_hold(shared.fixture.fs, shared.dir));
        assert_ok(buddyfs_release(shared.fixture.fs, shared.dir, 1));
    }
    assert_ok(sem_post(&flush_may_end));
    assert_ok(pthread_join(committer, NULL));
    close_shared(&shared);
}

static void note_damage(void *damaged, const struct fsck_finding *finding)
{
    *(uint64_t *)damaged +=
        finding->problem == FSCK_DATA_DAMAGED ? finding->end - finding->start : 0;
}

/* Each window is a batch of its own, so every thread has damage to report. */
static void the_checker_finds_the_same_with_any_threads(void **state)
{
    struct shared shared;
    struct buddyfs_extent extent;
    uint64_t spoiled = 0;
    (void)state;
    open_shared(&shared, (struct buddyfs_options){true});
    struct fixture *fixture = &shared.fixture;
    for (unsigned i = 0; i < FILES; i++)
        fixture_write(fixture->fs, shared.files[i], i, 0, 2 * MIB);
    assert_ok(buddyfs_commit(fixture->fs));
    for (unsigned i = 0; i < FILES; i++) {
        for (uint64_t at = 0; at < 2 * MIB; at += WINDOW, spoiled++) {
            assert_int_equal(buddyfs_extent(fixture->fs, shared.files[i], at, &extent), 1);
            assert_ok(
                device_write(fixture->device, extent.physical + at - extent.logical, "rot", 3));
        }
    }
    for (unsigned threads = 0; threads <= 8; threads++) {
        uint64_t damaged = 0;
        struct fsck_options options = {
            .data = true, .report = note_damage, .arg = &damaged, .threads = threads};
        struct fsck_result result;
        assert_ok(fsck_check(fixture->device, &options, &result, NULL));
        assert_int_equal(result.problems, spoiled);
        assert_int_equal(damaged, spoiled * SUM_UNIT);
    }
    fixture_close(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(readers_and_writers_see_whole_cells),
        cmocka_unit_test(readers_go_on_while_a_flush_blocks),
        cmocka_unit_test(the_checker_finds_the_same_with_any_threads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
