#include "workload.h"

#include "clock.h"
#include "fixture.h"
#include "format/format.h"
#include "fs/core/fs.h"
#include "fs/whole/defrag.h"
#include "heap.h"
#include "operations.h"

#include <errno.h>
#include <inttypes.h>

#define POOL_PART (4 * MIB)

/* Three parts: bytes that do not compress, that halve, and that almost vanish. */
static const uint8_t *byte_pool(void)
{
    static uint8_t pool[3 * POOL_PART];
    static const size_t repeats[] = {1, 2, 512};
    struct random random = {1};
    for (size_t at = pool[0] ? sizeof pool : 0; at < sizeof pool;) {
        uint64_t words[] = {random_next(&random) | 0x0101010101010101,
                            random_next(&random) | 0x1010101010101010};
        for (size_t left = repeats[at / POOL_PART]; left > 0; left--, at += sizeof words)
            memcpy(pool + at, words, sizeof words);
    }
    return pool;
}

const uint8_t *pick_bytes(struct workload *work, size_t size)
{
    return byte_pool() + pick(work, 3 * POOL_PART - size);
}

uint64_t pick_size(struct workload *work, uint64_t most)
{
    uint64_t bits = 64 - (uint64_t)__builtin_clzll(most);
    return 1 + pick(work, max64(1, most >> pick(work, bits - bits / 4)));
}

struct model_inode *pick_inode(struct workload *work, uint32_t type)
{
    struct model_inode *chosen = NULL;
    for (size_t i = 0, seen = 0; i < work->model->inode_count; i++)
        if ((!type || (work->model->inodes[i].mode & S_IFMT) == type) && one_in(work, ++seen))
            chosen = &work->model->inodes[i];
    return chosen;
}

void workload_require(const struct workload *work, bool passed, const struct verdict *verdict)
{
    if (passed)
        return;
    setup_print(&work->setup);
    fail_msg("step %" PRIu64 ", %s: %s", work->steps, work->operation, verdict->why);
}

/* Changing a compressed chunk needs room for all of it, and its items need some too. */
static bool lacks_room(struct workload *work, uint64_t room)
{
    struct buddyfs_info info = fixture_info(work->fs);
    room += room ? CHUNK_MAX + 2 * info.block_size : 0;
    return info.writable && info.available_blocks * info.block_size <= room + room / 3;
}

bool judge_result(struct workload *work, int64_t result, int64_t expected, uint64_t room)
{
    if (result == expected)
        return result >= 0;
    if (result < 0 && work->fault && *work->fault) {
        work->error = (int)result;
        return expected >= 0;
    }
    struct verdict verdict;
    verdict_reject(&verdict, "gave %" PRId64 ", not %" PRId64, result, expected);
    workload_require(work, result == -ENOSPC && room != NEEDS_NO_ROOM && lacks_room(work, room),
                     &verdict);
    work->refusals++;
    return false;
}

/* The library would wait for a long run of small commits, and for more room than there is here. */
static void begin_journal(struct workload *work)
{
    if (!work->error && work->setup.options.flags & BUDDYFS_OPEN_JOURNAL)
        judge_result(work, fixture_begin_journal(work->fs, MIB >> pick(work, 6)), 0, NEEDS_NO_ROOM);
}

static void op_commit(struct workload *work)
{
    judge_result(work, buddyfs_commit(work->fs), 0, NEEDS_NO_ROOM);
    begin_journal(work);
    work->acknowledged = !work->error;
}

static void op_wait(struct workload *work)
{
    int wait_ms;
    clock_advance(pick_size(work, 100000));
    judge_result(work, buddyfs_maintain(work->fs, &wait_ms), 0, NEEDS_NO_ROOM);
    work->acknowledged = !work->error && wait_ms < 0 && fs_is_idle(work->fs);
}

static void end_defrag(struct workload *work)
{
    defrag_end(work->defrag);
    work->defrag = NULL;
}

/* Other operations come between the plan and its steps. */
static void op_defrag(struct workload *work)
{
    struct defrag_progress progress;
    if (!work->defrag) {
        judge_result(work, defrag_begin(work->fs, &work->defrag), 0, NEEDS_NO_ROOM);
        return;
    }
    int rc = defrag_step(work->defrag, &progress);
    judge_result(work, rc > 0 ? 0 : rc, 0, 1);
    if (rc <= 0)
        end_defrag(work);
}

static void op_open(struct workload *work)
{
    end_defrag(work);
    work->fs = NULL;
    if (!work->error)
        judge_result(work, volume_open(work->device, &work->setup.options, &work->fs, NULL), 0,
                     NEEDS_NO_ROOM);
    begin_journal(work);
}

static void prepare_to_close(const struct workload *work)
{
    if (work->before_closing)
        work->before_closing();
}

static void op_close(struct workload *work)
{
    prepare_to_close(work);
    judge_result(work, buddyfs_close(work->fs), 0, NEEDS_NO_ROOM);
    work->fs = NULL;
    work->acknowledged = !work->error;
    model_drop_holds(work->model);
}

static void op_reopen(struct workload *work)
{
    op_close(work);
    if (!work->setup.options.zstd_level && !work->setup.tuning.view)
        work->setup.options.zlib_level ^= one_in(work, 8);
    op_open(work);
}

/* Leaves orphans and pending marks for the next writer. */
static void op_die_after_commit(struct workload *work)
{
    op_commit(work);
    prepare_to_close(work);
    volume_abandon(work->fs);
    model_drop_holds(work->model);
    op_open(work);
}

static void op_resize(struct workload *work)
{
    if (!work->setup.resizing)
        return;
    end_defrag(work);
    struct buddyfs_info before = fixture_info(work->fs);
    uint64_t size = one_in(work, 3)
                        ? BUDDYFS_SIZE_MINIMAL
                        : work->setup.format.size / 2 + pick(work, work->setup.format.size);
    uint64_t blocks = size / before.block_size;
    int rc = buddyfs_resize(work->fs, size, NULL);
    struct buddyfs_info after = fixture_info(work->fs);
    bool refused = rc == -ENOSPC && after.writable && blocks < before.blocks;
    judge_result(work, rc, refused ? rc : 0, NEEDS_NO_ROOM);
    if (rc == 0) {
        judge(work, size ? after.blocks == blocks : after.blocks <= before.blocks);
        work->acknowledged = true;
    }
}

static void op_compare(struct workload *work)
{
    struct verdict verdict;
    struct expectation expected = {work->model, 1, .with_orphans = true};
    /* It does not tell an injected error from a difference. */
    if (!work->fault)
        workload_require(work, compare_volume(work->fs, &expected, &verdict), &verdict);
}

#define WEIGHTED(name, weight)   \
    {                            \
#name, op_##name, weight \
    }

static const struct weighted {
    const char *name;
    operation *run;
    unsigned weight;
} operations[] = {
    WEIGHTED(make, 36),        WEIGHTED(link, 6),
    WEIGHTED(remove, 16),      WEIGHTED(rename, 16),
    WEIGHTED(hold, 5),         WEIGHTED(release, 4),
    WEIGHTED(resolve, 2),      WEIGHTED(write, 110),
    WEIGHTED(read, 20),        WEIGHTED(truncate, 18),
    WEIGHTED(allocate, 12),    WEIGHTED(punch, 12),
    WEIGHTED(seek, 4),         WEIGHTED(extents, 2),
    WEIGHTED(set, 8),          WEIGHTED(set_xattr, 14),
    WEIGHTED(remove_xattr, 5), WEIGHTED(set_acl, 4),
    WEIGHTED(commit, 14),      WEIGHTED(wait, 5),
    WEIGHTED(reopen, 2),       WEIGHTED(die_after_commit, 2),
    WEIGHTED(resize, 6),       WEIGHTED(defrag, 3),
    WEIGHTED(compare, 1),      WEIGHTED(copy, 45),
    WEIGHTED(twin, 12),        WEIGHTED(dedup, 4),
};

/* The last ones, which are left out unless the setup asks for them. */
#define SHARING_OPERATIONS 3

static void run(struct workload *work, const struct weighted *chosen)
{
    work->steps++;
    work->operation = chosen->name;
    work->acknowledged = false;
    work->error = 0;
    work->model->last_written = 0;
    chosen->run(work);
}

void workload_step(struct workload *work)
{
    unsigned total = 0;
    size_t count = sizeof operations / sizeof *operations;
    for (size_t i = 0; i < count - (work->setup.sharing ? 0 : SHARING_OPERATIONS); i++)
        total += operations[i].weight;
    const struct weighted *chosen = operations;
    for (uint64_t lot = pick(work, total); lot >= chosen->weight; chosen++)
        lot -= chosen->weight;
    run(work, chosen);
}

void workload_open(struct workload *work)
{
    run(work, &(struct weighted)WEIGHTED(open, 0));
}

void workload_close(struct workload *work)
{
    run(work, &(struct weighted)WEIGHTED(close, 0));
}

void workload_prepare(struct device *device)
{
    struct buddyfs *fs;
    assert_ok(volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    assert_int_equal(fixture_create(fs, BUDDYFS_ROOT, "scratch", S_IFREG | 0600), MODEL_SCRATCH);
    assert_int_equal(fixture_create(fs, BUDDYFS_ROOT, "top", S_IFDIR | 0755), MODEL_TOP);
    assert_ok(buddyfs_close(fs));
}

void workload_init(struct workload *work, const struct setup *setup, struct device *device)
{
    *work = (struct workload){*setup, device, .model = heap_zeros(sizeof *work->model),
                              .random = {~setup->seed}};
    model_init(work->model);
}

void workload_free(struct workload *work)
{
    end_defrag(work);
    volume_abandon(work->fs);
    model_free(work->model);
    free(work->model);
}
