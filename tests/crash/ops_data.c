/* Operations on the content of regular files. */
#include "fs/core/room.h"
#include "operations.h"

#include "format/format.h"
#include "heap.h"

#include <errno.h>

#define FAVOURITE_STEPS 12
#define SCATTER_MAX 500
#define FILL_PIECES 8

struct model_inode *pick_file(struct workload *work)
{
    struct model_inode *file = model_inode(work->model, work->favourite);
    if (file && one_in(work, 2))
        return file;
    struct model_inode *other = pick_inode(work, S_IFREG);
    if (other && (!file || one_in(work, FAVOURITE_STEPS)))
        work->favourite = other->ino;
    return other;
}

/* Often at the edge of a sector, a block or a window, or a byte away from one. */
static uint64_t nudge(struct workload *work, uint64_t offset)
{
    const uint64_t units[] = {1,         1,     1, 512, SUM_UNIT, work->setup.format.block_size,
                              CHUNK_MAX, WINDOW};
    if (work->setup.few_files && !one_in(work, 8))
        return align_down(offset, one_in(work, 2) ? CHUNK_MAX : SUM_UNIT);
    uint64_t aligned = align_down(offset, units[pick(work, sizeof units / sizeof *units)]);
    if (!aligned)
        return one_in(work, 3) ? 0 : offset;
    return one_in(work, 6) ? aligned + pick(work, 3) - 1 : aligned;
}

static uint64_t pick_within(struct workload *work, const struct spans *spans)
{
    const struct span *span = &spans->span[pick(work, spans->count)];
    return nudge(work, span->from + pick(work, span->to - span->from));
}

static uint64_t pick_offset(struct workload *work, const struct model_inode *file)
{
    static const uint64_t far[] = {16 * MIB, 4 * GIB, BUDDYFS_FILE_MAX / 2};
    uint64_t reach = 2 * work->setup.write_max;
    if (one_in(work, work->setup.few_files ? 800 : 80))
        return nudge(work, far[pick(work, sizeof far / sizeof *far)] - pick_size(work, reach));
    if (file->promised.count && one_in(work, 3))
        return pick_within(work, &file->promised);
    if (file->data.count && one_in(work, 2))
        return pick_within(work, &file->data);
    if (one_in(work, 4))
        return nudge(work, file->size + pick_size(work, reach));
    return one_in(work, 4) ? nudge(work, pick(work, min64(file->size, reach) + 1)) : file->size;
}

struct span pick_range(struct workload *work, const struct model_inode *file)
{
    uint64_t from = pick_offset(work, file);
    uint64_t to = from + pick_size(work, work->setup.write_max), nudged = nudge(work, to);
    return (struct span){from, nudged > from ? nudged : to};
}

static void note_written(struct workload *work, struct model_inode *file)
{
    work->model->last_written = file->ino;
    file->mtime_known = false;
}

void write_span(struct workload *work, struct model_inode *file, struct span span)
{
    uint64_t at = span.from;
    ssize_t rc = 0;
    while (at < span.to && (rc = buddyfs_write(work->fs, file->ino, at,
                                               span.bytes + (at - span.from), span.to - at)) > 0)
        at += (uint64_t)rc;
    bool promised = spans_next(&file->promised, at) == at;
    if (at < span.to && !judge_result(work, rc, 1, promised ? NEEDS_NO_ROOM : 1))
        span.to = at;
    if (span.from == span.to)
        return;
    spans_put(&file->data, span);
    file->size = max64(file->size, span.to);
    note_written(work, file);
    if (!work->error && one_in(work, 2))
        judge_result(work, volume_write_behind(work->fs, file->ino, span.to), 0, NEEDS_NO_ROOM);
}

void op_write(struct workload *work)
{
    struct model_inode *file = pick_file(work);
    if (!file)
        return;
    struct span span = pick_range(work, file);
    span.bytes = pick_bytes(work, span.to - span.from);
    write_span(work, file, span);
}

void op_read(struct workload *work)
{
    const struct model_inode *file = pick_file(work);
    if (!file)
        return;
    struct span span = pick_range(work, file);
    struct verdict verdict;
    bool equal =
        compare_range(work->fs, work->model, file->ino, span.from, span.to - span.from, &verdict);
    /* An injected error must not outlast its cause. */
    if (!equal && work->fault && *work->fault)
        equal = compare_range(work->fs, work->model, file->ino, span.from, span.to - span.from,
                              &verdict);
    workload_require(work, equal, &verdict);
}

static void truncate_to(struct workload *work, struct model_inode *file, uint64_t size)
{
    struct buddyfs_stat stat = {.size = size};
    if (!judge_result(work, buddyfs_set(work->fs, file->ino, BUDDYFS_SET_SIZE, &stat), 0,
                      NEEDS_NO_ROOM))
        return;
    spans_erase(&file->data, size, UINT64_MAX);
    if (size <= file->size)
        spans_erase(&file->promised, size, UINT64_MAX);
    file->size = size;
    file->mtime_known = false;
}

void op_truncate(struct workload *work)
{
    struct model_inode *file = pick_file(work);
    if (file)
        truncate_to(work, file,
                    one_in(work, work->setup.few_files ? 3 : 6) ? 0 : pick_offset(work, file));
}

/* As a download or a virtual disk does: sets the size first, and fills the holes in any order. */
void op_fill(struct workload *work)
{
    struct model_inode *file = pick_file(work);
    if (!file)
        return;
    uint64_t piece = work->setup.write_max >> pick(work, 3);
    if (file->size <= piece) {
        truncate_to(work, file, piece * (2 + pick(work, FILL_PIECES)));
        return;
    }
    struct span span = {align_down(pick(work, min64(file->size, 4 * FILL_PIECES * piece)), piece)};
    span.from = spans_next_gap(&file->data, span.from);
    span.to = min64(span.from + piece, spans_next(&file->data, span.from));
    span.bytes = pick_bytes(work, span.to - span.from);
    write_span(work, file, span);
}

/* Zeroing goes from the start, and may have run out of room on the way. */
static uint64_t zeroed_until(struct workload *work, const struct model_inode *file,
                             struct span span)
{
    size_t size = min64(span.to - span.from, excess(file->size, span.from)), zeros = 0;
    uint8_t *bytes = heap_resize(NULL, size, 1);
    judge_result(work, buddyfs_read(work->fs, file->ino, span.from, bytes, size), (int64_t)size,
                 NEEDS_NO_ROOM);
    while (!work->error && zeros < size && !bytes[zeros])
        zeros++;
    free(bytes);
    return span.from + zeros;
}

static void allocate(struct workload *work, unsigned mode)
{
    struct model_inode *file = pick_file(work);
    if (!file)
        return;
    struct span span = pick_range(work, file);
    uint64_t length = span.to - span.from, block_size = work->setup.format.block_size;
    int rc = buddyfs_allocate(work->fs, file->ino, mode, span.from, length);
    /* What a volume offers allows for the nodes of one write, and a hole has two edges to write. */
    fs_lock(work->fs);
    uint64_t edge = store_worst_case(work->fs, 1) * block_size;
    fs_unlock(work->fs);
    uint64_t room = (mode & BUDDYFS_PUNCH_HOLE ? 0 : length) +
                    (mode & (BUDDYFS_PUNCH_HOLE | BUDDYFS_ZERO_RANGE) ? edge : 0);
    bool done = judge_result(work, rc, 0, room);
    note_written(work, file);
    if (mode & (BUDDYFS_PUNCH_HOLE | BUDDYFS_ZERO_RANGE))
        spans_erase(&file->data, span.from, done ? span.to : zeroed_until(work, file, span));
    if (mode & BUDDYFS_PUNCH_HOLE || (mode & BUDDYFS_ZERO_RANGE && !done))
        spans_erase(&file->promised, align_down(span.from, block_size),
                    align_up(span.to, block_size));
    else if (done)
        spans_put(&file->promised, span);
    if (done && !(mode & BUDDYFS_KEEP_SIZE))
        file->size = max64(file->size, span.to);
}

void op_allocate(struct workload *work)
{
    unsigned keep_size = one_in(work, 2) ? BUDDYFS_KEEP_SIZE : 0;
    allocate(work, keep_size | (one_in(work, 3) ? BUDDYFS_ZERO_RANGE : 0));
}

void op_punch(struct workload *work)
{
    allocate(work, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE);
}

/*
 * Single bytes far apart, often in a preallocated file, and then the last bytes of their blocks.
 * That makes the most items of the least data, and more of them when the volume is full.
 */
void op_scatter(struct workload *work)
{
    struct model_inode *file = pick_file(work);
    if (!file)
        return;
    if (one_in(work, 2) && judge_result(work, buddyfs_allocate(work->fs, file->ino, 0, 0, 1), 0, 1))
        file->size = max64(file->size, 1);
    note_written(work, file);
    uint64_t block_size = work->setup.format.block_size, count = pick_size(work, SCATTER_MAX);
    uint64_t stride = 2 * max64(block_size, SUM_UNIT);
    uint64_t start = align_down(pick(work, 64 * MIB), stride);
    uint64_t end = start + count * stride;
    for (uint64_t at = start; at < end; at += stride)
        write_span(work, file, (struct span){at, at + 1, pick_bytes(work, 1)});
    for (uint64_t at = start + block_size - 1; at < end; at += stride)
        write_span(work, file, (struct span){at, at + 1, pick_bytes(work, 1)});
}

/* Zeros may count as data, but data never as a hole. */
void op_seek(struct workload *work)
{
    const struct model_inode *file = pick_file(work);
    if (!file)
        return;
    bool hole = one_in(work, 2);
    uint64_t from = pick_offset(work, file), found = from, data = spans_next(&file->data, from);
    int rc = buddyfs_seek(work->fs, file->ino, hole, &found);
    bool none = from >= file->size || (!hole && data == UINT64_MAX && rc == -ENXIO);
    judge_result(work, rc, none ? -ENXIO : 0, NEEDS_NO_ROOM);
    if (rc < 0)
        return;
    judge(work, found >= from && found <= file->size);
    judge(work, hole ? spans_next(&file->data, found) > found : found <= data);
}

/* The extents are in order, cover all data, and add up to what stat says. */
void op_extents(struct workload *work)
{
    const struct model_inode *file = pick_file(work);
    struct buddyfs_extent extent;
    struct buddyfs_stat stat;
    uint64_t at = 0, in_blocks = 0;
    int rc;
    if (!file)
        return;
    while ((rc = buddyfs_extent(work->fs, file->ino, at, &extent)) > 0) {
        /* Another thread's defragmenter may have joined it to the last. */
        judge(work, extent.logical >= at || work->in_company);
        judge(work, spans_next(&file->data, at) >= extent.logical);
        at = extent.logical + extent.length;
        in_blocks += extent.allocated;
    }
    judge_result(work, rc < 0 ? rc : buddyfs_stat(work->fs, file->ino, &stat), 0, NEEDS_NO_ROOM);
    if (rc < 0 || work->error)
        return;
    judge(work, spans_next(&file->data, at) == UINT64_MAX);
    judge(work, stat.allocated - in_blocks <= INLINE_MAX || work->in_company);
    judge(work, !volume_is_buffering(work->fs, file->ino));
}
