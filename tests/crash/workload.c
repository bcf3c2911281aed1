#include "workload.h"

#include "fixture.h"
#include "format/format.h"
#include "fs/volume/audit.h"
#include "fs/volume/growth.h"
#include "heap.h"
#include "operations.h"
#include "unit.h"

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
    struct buddyfs_info info;
    volume_capacity(work->fs, &info);
    room += room ? CHUNK_MAX + 2 * info.block_size : 0;
    return info.writable && info.available_blocks * info.block_size <= room + room / 3;
}

static bool retains_blocks(const struct workload *work)
{
    bool retains = work->base;
    for (unsigned slot = 0; slot < MODEL_SNAPSHOTS; slot++)
        retains |= work->model->snapshots[slot] != NULL;
    return retains;
}

bool judge_result(struct workload *work, int64_t result, int64_t expected, uint64_t room)
{
    if (result == expected)
        return result >= 0;
    /* What other roots have cannot move out of the way. */
    if (result == -EBUSY && strcmp(work->operation, "resize") == 0 && retains_blocks(work))
        return false;
    if (room == NEEDS_NO_ROOM && work->deleting_takes_room)
        room = 0;
    if (result == -ENOSPC && room != NEEDS_NO_ROOM && lacks_room(work, room)) {
        work->refusals++;
        return false;
    }
    if (result < 0 && work->fault && *work->fault) {
        work->error = (int)result;
        return expected >= 0;
    }
    struct verdict verdict;
    verdict_reject(&verdict, "gave %" PRId64 ", not %" PRId64, result, expected);
    workload_require(work, false, &verdict);
    return false;
}

enum {
    ALONE = 1 << 0, /* no other thread may use the volume meanwhile */
    SHARING = 1 << 1,
    RESIZING = 1 << 2,
    SNAPSHOTS = 1 << 3,
    PUBLISHING = 1 << 4, /* no atomic change is under way */
    ATOMIC = 1 << 5,
    FAULTLESS = 1 << 6,
    IMPORTING = 1 << 7,
};

#define OP(name) #name, op_##name

static const struct weighted {
    const char *name;
    operation *run;
    unsigned weight, weight_with_few_files;
    unsigned needs;
} operations[] = {
    {OP(make), 36, 12},
    {OP(make_unnamed), 3, 2},
    {OP(link), 7, 2},
    {OP(remove), 16, 8},
    {OP(rename), 16, 8},
    {OP(hold), 5, 1},
    {OP(release), 6, 4},
    {OP(resolve), 2, 1},
    {OP(write), 100, 70},
    {OP(fill), 12, 90},
    {OP(read), 20, 10},
    {OP(truncate), 18, 24},
    {OP(allocate), 12, 3},
    {OP(punch), 12, 10},
    {OP(seek), 4, 2},
    {OP(extents), 2, 2},
    {OP(set), 8, 2},
    {OP(set_xattr), 14, 2},
    {OP(remove_xattr), 5, 1},
    {OP(set_acl), 4, 1},
    {OP(copy), 45, 30, SHARING},
    {OP(twin), 12, 3, SHARING},
    {OP(dedup), 4, 2, SHARING | ALONE},
    {OP(recompress), 3, 1},
    {OP(enlarge), 2, 1, RESIZING},
    {OP(commit), 8, 10},
    {OP(sync), 5, 30},
    {OP(wait), 5, 5},
    {OP(reopen), 2, 1, ALONE},
    {OP(die_after_commit), 2, 1, ALONE},
    {OP(resize), 6, 1, RESIZING | ALONE},
    {OP(defrag), 3, 3},
    {OP(freeze), 1, 1, PUBLISHING},
    {OP(discard), 1, 1},
    {OP(trim), 2, 1, RESIZING | PUBLISHING | ALONE},
    {OP(tune), 1, 1, PUBLISHING | ALONE},
    {OP(survey), 1, 1},
    {OP(compare), 1, 1},
    {OP(snapshot), 12, 12, SNAPSHOTS},
    {OP(delete_snapshot), 12, 12, SNAPSHOTS},
    {OP(roll_back), 8, 8, SNAPSHOTS | ALONE},
    {OP(read_snapshot), 8, 8, SNAPSHOTS | FAULTLESS},
    {OP(atomic), 3, 3, SNAPSHOTS | PUBLISHING | ALONE},
    {OP(atomic), 10, 10, SNAPSHOTS | ATOMIC | ALONE},
    {OP(import), 24, 24, IMPORTING | PUBLISHING | FAULTLESS | ALONE},
    {OP(recompress), 12, 12, IMPORTING},
    {OP(reopen), 3, 3, SNAPSHOTS | ATOMIC | ALONE},
};

static unsigned weight_of(const struct workload *work, const struct weighted *weighted)
{
    unsigned given = (work->in_company ? 0 : ALONE) | (work->setup.sharing ? SHARING : 0) |
                     (work->setup.resizing ? RESIZING : 0) |
                     (work->setup.snapshots ? SNAPSHOTS : 0) | (work->base ? ATOMIC : PUBLISHING) |
                     (work->fault ? 0 : FAULTLESS) | (work->setup.importing ? IMPORTING : 0);
    if (weighted->needs & ~given)
        return 0;
    return work->setup.few_files ? weighted->weight_with_few_files : weighted->weight;
}

static void run(struct workload *work, const struct weighted *chosen)
{
    work->steps++;
    work->operation = chosen->name;
    work->acknowledged = work->leapt = false;
    work->error = 0;
    work->deleting_takes_room = !(chosen->needs & ALONE) && retains_blocks(work);
    work->model->last_written = 0;
    chosen->run(work);
    workload_follow_base(work);
}

void workload_step(struct workload *work)
{
    unsigned total = 0;
    for (size_t i = 0; i < COUNT(operations); i++)
        total += weight_of(work, &operations[i]);
    const struct weighted *chosen = operations;
    for (uint64_t lot = pick(work, total); lot >= weight_of(work, chosen); chosen++)
        lot -= weight_of(work, chosen);
    run(work, chosen);
}

void workload_audit(const struct workload *work)
{
    struct buddyfs_error error;
    struct verdict verdict;
    if (work->fs && volume_audit(work->fs, &error) < 0)
        workload_require(work, verdict_reject(&verdict, "audit: %s", error.message), &verdict);
}

void workload_open(struct workload *work)
{
    run(work, &(struct weighted){OP(open), .needs = ALONE});
}

void workload_close(struct workload *work)
{
    run(work, &(struct weighted){OP(close), .needs = ALONE});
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
                              .random = {~setup->seed}, .top = "top"};
    model_init(work->model);
    byte_pool(); /* before there are threads */
}

void workload_join(struct workload *work, const struct setup *setup, struct device *device,
                   struct buddyfs *fs, const char *top)
{
    workload_init(work, setup, device);
    work->fs = fs;
    work->in_company = true;
    work->top = top;
    work->model->inodes->ino = fixture_create(fs, BUDDYFS_ROOT, top, S_IFDIR | 0755);
    work->random.state ^= work->model->inodes->ino << 32;
}

void workload_fork(struct workload *fork, struct workload *work, struct device *copy)
{
    *fork = *work;
    fork->device = copy;
    fork->random.state = random_next(&work->random);
    fork->model = heap_zeros(sizeof *fork->model);
    model_copy(fork->model, work->model);
    fork->defrag = NULL;
    fork->reader = NULL;
    fork->before_closing = NULL;
    fork->deleting_takes_room = retains_blocks(work);
    op_open(fork);
}

void workload_free(struct workload *work)
{
    workload_end_defrag(work);
    workload_stop_reading(work);
    version_drop(&work->base);
    if (!work->in_company)
        volume_abandon(work->fs);
    model_free(work->model);
    free(work->model);
}
