/* Many threads on one volume. Every build checks what they see, and ThreadSanitizer how. */
#include "base/random.h"
#include "check/fsck.h"
#include "clock.h"
#include "compare.h"
#include "fixture.h"
#include "format/format.h"
#include "fs/core/fs.h"
#include "fs/volume/audit.h"
#include "fs/whole/defrag.h"
#include "unit.h"
#include "watcher.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define WORKLOADS 3
#define WORKLOAD_STEPS 500
#define STEPS_PER_AUDIT 16 /* it keeps the other writers out */

#define THREADS 4
#define FILES 3
#define CUT_FILE 0 /* any thread may truncate this one */
#define CELL 4096
#define STRIPE_CELLS 6 /* that one thread writes; it is no divisor of a chunk */
#define STRIPES 28
#define CELLS (STRIPES * STRIPE_CELLS)
#define CELLS_AT_ONCE 24
#define ROUNDS 1000

/* The versions of a stripe are counted. Each eighth is a hole, as the first is. */
struct stripe {
    _Atomic uint64_t begun, done;
};

struct shared {
    struct fixture fixture;
    uint64_t files[FILES], dir;
    struct stripe stripes[FILES][STRIPES];
    atomic_uint threads;
    atomic_int first_failure; /* a line of this file; cmocka's assertions are for one thread */
};

struct thread {
    struct shared *shared;
    unsigned number;
    struct random random;
};

#define CHECK(shared, condition) \
    ((condition)                 \
         ? true                  \
         : (atomic_compare_exchange_strong(&(shared)->first_failure, &(int){0}, __LINE__), false))

struct cell {
    uint64_t words[CELL / sizeof(uint64_t)];
};

static bool is_hole(uint64_t version)
{
    return version % 8 == 0;
}

/* Tells where it belongs, and begins with its version. */
static void fill_cell(struct cell *cell, uint64_t ino, uint64_t index, uint64_t version)
{
    cell->words[0] = is_hole(version) ? 0 : version;
    cell->words[1] = is_hole(version) ? 0 : (version * CELLS + index) * 1024 + ino;
    for (size_t done = 2; done < COUNT(cell->words); done *= 2)
        memcpy(cell->words + done, cell->words, done * sizeof *cell->words);
}

static void change_content(struct thread *thread)
{
    struct shared *shared = thread->shared;
    struct buddyfs *fs = shared->fixture.fs;
    uint64_t file = random_below(&thread->random, FILES), ino = shared->files[file];
    uint64_t index = random_below(&thread->random, STRIPES / THREADS) * THREADS + thread->number;
    struct stripe *stripe = &shared->stripes[file][index];
    struct cell cells[STRIPE_CELLS];
    struct buddyfs_stat cut = {.size = index * sizeof cells};
    if (file == CUT_FILE && random_below(&thread->random, 8) == 0) {
        CHECK(shared, buddyfs_set(fs, ino, BUDDYFS_SET_SIZE, &cut) == 0);
        return;
    }
    uint64_t version = ++stripe->begun;
    for (uint64_t i = 0; i < STRIPE_CELLS; i++)
        fill_cell(&cells[i], ino, index * STRIPE_CELLS + i, version);
    if (is_hole(version))
        CHECK(shared, buddyfs_allocate(fs, ino, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE, cut.size,
                                       sizeof cells) == 0);
    else
        CHECK(shared, buddyfs_write(fs, ino, cut.size, cells, sizeof cells) == sizeof cells);
    stripe->done = version;
    CHECK(shared, volume_write_behind(fs, ino, cut.size + sizeof cells) == 0);
}

/* Each cell has a version that it had at some time during the read. */
static void read_content(struct thread *thread)
{
    struct shared *shared = thread->shared;
    uint64_t file = random_below(&thread->random, FILES), ino = shared->files[file];
    uint64_t first = random_below(&thread->random, CELLS - CELLS_AT_ONCE), oldest[CELLS_AT_ONCE];
    struct cell cells[CELLS_AT_ONCE], wanted;
    for (size_t i = 0; i < CELLS_AT_ONCE; i++)
        oldest[i] = shared->stripes[file][(first + i) / STRIPE_CELLS].done;
    ssize_t size = buddyfs_read(shared->fixture.fs, ino, first * CELL, cells, sizeof cells);
    CHECK(shared, file == CUT_FILE ? size >= 0 && size % CELL == 0 : size == sizeof cells);
    for (uint64_t i = 0; (ssize_t)i < size / CELL; i++) {
        uint64_t newest = shared->stripes[file][(first + i) / STRIPE_CELLS].begun;
        uint64_t version = cells[i].words[0] ? cells[i].words[0] : align_up(oldest[i], 8);
        fill_cell(&wanted, ino, first + i, version);
        CHECK(shared, memcmp(&cells[i], &wanted, CELL) == 0);
        CHECK(shared, (version >= oldest[i] && version <= newest) ||
                          (file == CUT_FILE && is_hole(version)));
    }
    int rc =
        random_below(&thread->random, 8) ? 0 : buddyfs_seek(shared->fixture.fs, ino, true, &first);
    CHECK(shared, rc == 0 || rc == -ENXIO);
}

/* The name "current" is replaced again and again, and is always there. */
static void change_names(struct thread *thread)
{
    struct shared *shared = thread->shared;
    struct buddyfs *fs = shared->fixture.fs;
    struct buddyfs_stat stat;
    char name[24];
    snprintf(name, sizeof name, "%llx", (unsigned long long)random_next(&thread->random));
    if (!CHECK(shared,
               buddyfs_make(fs, shared->dir, name, &(struct buddyfs_new){S_IFREG}, &stat) == 0))
        return;
    struct cell cell;
    fill_cell(&cell, stat.ino, 0, 1);
    CHECK(shared, buddyfs_hold(fs, stat.ino) == 0);
    CHECK(shared, buddyfs_write(fs, stat.ino, 0, &cell, CELL) == CELL);
    CHECK(shared, buddyfs_rename(fs, shared->dir, name, shared->dir, "current", 0) == 0);
    CHECK(shared, buddyfs_xattr_set(fs, stat.ino, "user.x", &cell, CELL, 0) == 0);
    CHECK(shared, buddyfs_release(fs, stat.ino, 1) == 0);
}

static void read_names(struct thread *thread)
{
    struct shared *shared = thread->shared;
    struct buddyfs *fs = shared->fixture.fs;
    struct buddyfs_stat stat;
    struct buddyfs_entry entry;
    struct buddyfs_info info;
    uint64_t position = 0;
    if (CHECK(shared, buddyfs_resolve(fs, "/dir/current", true, &stat) == 0)) {
        ssize_t size = buddyfs_xattr_get(fs, stat.ino, "user.x", NULL, 0);
        CHECK(shared, size == CELL || size == -ENODATA || size == -ENOENT);
    }
    for (unsigned i = 0; i < 3; i++)
        CHECK(shared, buddyfs_readdir(fs, shared->dir, &position, &entry) == 1);
    buddyfs_info(fs, &info);
    CHECK(shared, info.writable);
}

static void maintain(struct thread *thread)
{
    struct shared *shared = thread->shared;
    struct buddyfs *fs = shared->fixture.fs;
    struct defrag *defrag;
    struct defrag_progress progress;
    int wait_ms;
    clock_advance(1);
    if (volume_needs_maintenance(fs))
        CHECK(shared, buddyfs_maintain(fs, &wait_ms) == 0);
    if (random_below(&thread->random, 16) == 0)
        CHECK(shared, volume_audit(fs, NULL) == 0);
    if (random_below(&thread->random, 4) == 0)
        CHECK(shared, buddyfs_commit(fs) == 0);
    if (fs->volume->journal)
        CHECK(shared, fixture_begin_journal(fs, 512 * KIB) == 0);
    if (random_below(&thread->random, 64) == 0 && CHECK(shared, defrag_begin(fs, &defrag) == 0)) {
        CHECK(shared, defrag_step(defrag, &progress) >= 0);
        defrag_end(defrag);
    }
}

static void *work(void *arg)
{
    static void (*const jobs[])(struct thread *) = {change_content, change_content, read_content,
                                                    read_content,   change_names,   read_names,
                                                    maintain};
    struct shared *shared = arg;
    unsigned number = shared->threads++;
    struct thread thread = {shared, number, {number}};
    for (unsigned round = 0; round < ROUNDS && !shared->first_failure; round++)
        jobs[random_below(&thread.random, COUNT(jobs))](&thread);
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
    for (unsigned i = 0; i < FILES; i++) {
        shared->files[i] =
            fixture_create(fixture->fs, BUDDYFS_ROOT, (char[]){(char)('a' + i), 0}, S_IFREG);
        fixture_truncate(fixture->fs, shared->files[i], CELLS * CELL);
    }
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

static void *compress(void *fs)
{
    return volume_compress_behind(fs) == 0 ? NULL : fs;
}

/* Runs threads to their end, beside one that is lent to the volume. */
static void run_threads(struct buddyfs *fs, void *(*run)(void *), void **args, size_t count)
{
    pthread_t threads[THREADS], lent;
    void *failed;
    assert_ok(pthread_create(&lent, NULL, compress, fs));
    for (size_t i = 0; i < count; i++)
        assert_ok(pthread_create(&threads[i], NULL, run, args[i]));
    for (size_t i = 0; i < count; i++)
        assert_ok(pthread_join(threads[i], NULL));
    volume_stop_compressing(fs);
    assert_ok(pthread_join(lent, &failed));
    assert_null(failed);
}

static void threads_that_share_files_see_current_cells(void **state)
{
    (void)state;
    for (unsigned kind = 0; kind < 3; kind++) {
        struct shared shared;
        open_shared(&shared,
                    (struct buddyfs_options){true, .cache_bytes = 256 * KIB, .commit_ms = 2,
                                             .zlib_level = kind == 1, .atime = BUDDYFS_STRICTATIME,
                                             .flags = kind == 2 ? BUDDYFS_OPEN_JOURNAL : 0});
        run_threads(shared.fixture.fs, work, (void *[THREADS]){&shared, &shared, &shared, &shared},
                    THREADS);
        close_shared(&shared);
    }
}

static void *run_workload(void *arg)
{
    struct workload *work = arg;
    struct watcher *watcher = watcher_start(work);
    while (work->steps < WORKLOAD_STEPS) {
        watcher_step(watcher);
        if (work->steps % STEPS_PER_AUDIT == 0)
            workload_audit(work);
    }
    watcher_stop(watcher);
    return NULL;
}

/* The volume is far larger than their files, since none could tell whether ENOSPC is fair. */
static void run_workloads(uint64_t seed)
{
    static const char *const tops[WORKLOADS] = {"one", "two", "three"};
    struct setup setup = setup_choose_roomy(seed);
    struct workload works[WORKLOADS];
    struct fixture fixture = {.options = setup.options};
    struct verdict verdict;
    setup.write_max = 256 * KIB;
    setup.format.size = 256 * MIB;
    setup.few_files = seed % 4 != 3;
    setup.snapshots = seed % 3 == 1;
    assert_ok(device_open_memory(setup.format.size, &fixture.device));
    setup_format_device(&setup, fixture.device);
    watcher_attach(fixture.device);
    assert_ok(volume_open(fixture.device, &fixture.options, &fixture.fs, NULL));
    if (setup.sharing)
        assert_ok(buddyfs_dedup(fixture.fs, NULL, &(struct buddyfs_dedup_result){0}));
    for (size_t i = 0; i < WORKLOADS; i++)
        workload_join(&works[i], &setup, fixture.device, fixture.fs, tops[i]);
    run_threads(fixture.fs, run_workload, (void *[WORKLOADS]){works, works + 1, works + 2},
                WORKLOADS);
    fixture_reopen(&fixture);
    workload_require(works, compare_sound(fixture.device, &verdict), &verdict);
    for (struct workload *work = works; work < works + WORKLOADS; work++) {
        struct expectation expected = {work->model, 1, .in_company = true};
        workload_require(work, compare_volume(fixture.fs, &expected, &verdict), &verdict);
        workload_require(work, compare_snapshots(fixture.fs, work->model, &verdict), &verdict);
        workload_free(work);
    }
    fixture_close(&fixture);
}

/* Each thread has a directory and a model of its own, and a second thread that reads its files. */
static void workloads_at_once_behave_as_their_models(void **state)
{
    struct seeds seeds = setup_seeds(16, 1000);
    (void)state;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++)
        run_workloads(seed);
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
    struct thread thread = {&shared};
    pthread_t committer;
    (void)state;
    open_shared(&shared, (struct buddyfs_options){true, .atime = BUDDYFS_STRICTATIME});
    for (unsigned i = 0; i < 100; i++)
        change_content(&thread);
    change_names(&thread);
    assert_ok(sem_init(&flush_began, 0, 0));
    assert_ok(sem_init(&flush_may_end, 0, 0));
    flush_blocks = true;
    assert_ok(pthread_create(&committer, NULL, commit, &shared));
    assert_ok(sem_wait(&flush_began));
    for (unsigned i = 0; i < 100; i++) {
        read_content(&thread);
        read_names(&thread);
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
        cmocka_unit_test(workloads_at_once_behave_as_their_models),
        cmocka_unit_test(threads_that_share_files_see_current_cells),
        cmocka_unit_test(readers_go_on_while_a_flush_blocks),
        cmocka_unit_test(the_checker_finds_the_same_with_any_threads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
