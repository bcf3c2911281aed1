/* Operations that make files share blocks, on the volumes whose setup asks for that. */
#include "operations.h"

#include "base/arith.h"
#include "fixture.h"
#include "format/format.h"

#include <errno.h>

#define PICKS 4

/* Files that have been preallocated share nothing, and most files are small. */
static struct model_inode *pick_source(struct workload *work)
{
    struct model_inode *best = pick_inode(work, S_IFREG);
    for (unsigned i = 1; best && i < PICKS; i++) {
        struct model_inode *other = pick_inode(work, S_IFREG);
        if (!other->promised.count && other->data.count > 0 &&
            (best->promised.count || other->size > best->size))
            best = other;
    }
    return best;
}

/* Mostly to the same place in a block and a unit, since only that can be shared. */
static uint64_t pick_destination(struct workload *work, const struct model_inode *file,
                                 uint64_t from)
{
    uint64_t grain = max64(work->setup.format.block_size, SUM_UNIT);
    uint64_t to = pick_range(work, file).from;
    if (one_in(work, 8))
        return to;
    return one_in(work, 2) ? from : align_down(to, grain) + from % grain;
}

static void copy_in_model(const struct model_inode *source, struct span from,
                          struct model_inode *target, uint64_t to)
{
    struct spans data = spans_copy(&source->data);
    spans_erase(&data, 0, from.from);
    spans_erase(&data, from.to, UINT64_MAX);
    spans_erase(&target->data, to, to + (from.to - from.from));
    for (const struct span *span = data.span; data.count && span < data.span + data.count; span++)
        spans_put(&target->data, (struct span){to + (span->from - from.from),
                                               to + (span->to - from.from), span->bytes});
    spans_free(&data);
    target->size = max64(target->size, to + (from.to - from.from));
    target->mtime_known = false;
}

void op_copy(struct workload *work)
{
    /* Only that makes copies share. */
    if (!(fixture_info(work->fs).compatible & FEATURE_MAY_SHARE) && !work->in_company &&
        one_in(work, 2)) {
        op_dedup(work);
        return;
    }
    struct model_inode *source = pick_source(work), *target = pick_inode(work, S_IFREG);
    if (!source)
        return;
    bool whole = one_in(work, 2) && source->size <= 4 * work->setup.write_max;
    struct span span = whole ? (struct span){0, source->size} : pick_range(work, source);
    uint64_t to = whole ? 0 : pick_destination(work, target, span.from), done = 0;
    uint64_t size = excess(min64(span.to, source->size), span.from);
    bool overlaps = source == target && to < span.from + size && span.from < to + size;
    ssize_t rc;
    do
        rc = buddyfs_copy(work->fs, source->ino, span.from + done, target->ino, to + done,
                          span.to - span.from - done);
    while (rc > 0 && (done += (uint64_t)rc) < size);
    judge(work, done <= size);
    if (overlaps || done < size || !size)
        done = judge_result(work, rc, overlaps ? -EINVAL : size > 0, 1) ? size : done;
    if (!done)
        return;
    copy_in_model(source, (struct span){span.from, span.from + done}, target, to);
    work->model->last_written = target->ino;
    work->favourite = one_in(work, 2) ? source->ino : target->ino;
}

/* Makes twins that share nothing, for op_dedup() to find. */
void op_twin(struct workload *work)
{
    struct model_inode *source = pick_source(work), *target = pick_inode(work, S_IFREG);
    if (!source || source->data.count != 1 || source->data.span->from != 0 ||
        source->data.span->to != source->size || target->size > source->size)
        return;
    write_span(work, target, *source->data.span);
}

void op_dedup(struct workload *work)
{
    struct buddyfs_dedup_result result;
    judge_result(work, buddyfs_dedup(work->fs, NULL, &result), 0, NEEDS_NO_ROOM);
    judge(work, !result.damaged || (work->fault && *work->fault));
    work->acknowledged = !work->error;
}
