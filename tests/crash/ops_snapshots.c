/* Snapshots and atomic changes, on the volumes whose setup asks for them. */
#include "operations.h"

#include "fixture.h"
#include "fs/volume/atomic.h"
#include "fs/volume/open_snapshot.h"
#include "fs/whole/snapshot.h"

#include <errno.h>

void op_snapshot(struct workload *work)
{
    struct model *model = work->model;
    unsigned slot = (unsigned)pick(work, MODEL_SNAPSHOTS);
    int rc = snapshot_make(work->fs, model_snapshot_name(model, slot).text, NULL, NULL);
    if (!judge_result(work, rc, model->snapshots[slot] ? -EEXIST : 0, 1))
        return;
    model_void_promises(model);
    model->snapshots[slot] = version_make(model);
    work->acknowledged = !work->error;
}

void workload_stop_reading(struct workload *work)
{
    volume_abandon(work->reader);
    work->reader = NULL;
}

/* Whatever else a full volume refuses, it must allow this. */
void op_delete_snapshot(struct workload *work)
{
    struct model *model = work->model;
    unsigned slot = (unsigned)pick(work, MODEL_SNAPSHOTS);
    if (slot == work->slot_read) /* these devices have no locks to refuse it with */
        workload_stop_reading(work);
    int rc = buddyfs_snapshot_delete(work->fs, model_snapshot_name(model, slot).text, NULL);
    judge(work, rc != -ENOSPC || work->fault);
    if (!judge_result(work, rc,
                      work->base               ? -EBUSY
                      : model->snapshots[slot] ? 0
                                               : -ENOENT,
                      NEEDS_NO_ROOM))
        return;
    version_drop(&model->snapshots[slot]);
    work->acknowledged = !work->error;
}

static bool holds_anything(const struct model *model)
{
    for (size_t i = 0; i < model->inode_count; i++)
        if (model->inodes[i].holds)
            return true;
    return false;
}

void op_roll_back(struct workload *work)
{
    struct model *model = work->model;
    unsigned slot = (unsigned)pick(work, MODEL_SNAPSHOTS);
    workload_end_defrag(work);
    if (work->before_closing)
        work->before_closing();
    bool busy = work->base || holds_anything(model);
    int rc = buddyfs_rollback(work->fs, model_snapshot_name(model, slot).text, NULL);
    if (judge_result(work, rc,
                     busy                     ? -EBUSY
                     : model->snapshots[slot] ? 0
                                              : -ENOENT,
                     NEEDS_NO_ROOM)) {
        model_take_files(model, &model->snapshots[slot]->files);
        work->leapt = true;
        work->acknowledged = !work->error;
    }
    /* So that the next one has a chance. */
    for (size_t i = 0; busy && !work->error && i < model->inode_count; i++)
        if (model->inodes[i].holds)
            judge_result(work,
                         buddyfs_release(work->fs, model->inodes[i].ino, model->inodes[i].holds), 0,
                         NEEDS_NO_ROOM);
    model_drop_holds(model);
}

/* The reader has a volume of its own on the device, and keeps it while the writer goes on. */
void op_read_snapshot(struct workload *work)
{
    const struct model *model = work->model;
    struct verdict verdict;
    if (work->reader) {
        workload_require(work,
                         compare_version(work->reader, model->snapshots[work->slot_read], &verdict),
                         &verdict);
        workload_stop_reading(work);
        return;
    }
    work->slot_read = (unsigned)pick(work, MODEL_SNAPSHOTS);
    const struct model *published = work->base ? &work->base->files : model;
    int rc = snapshot_open_on(work->device, model_snapshot_name(model, work->slot_read).text,
                              &(struct buddyfs_options){.cache_bytes = 256 * KIB}, NULL,
                              &work->reader, NULL);
    judge_result(work, rc, published->snapshots[work->slot_read] ? 0 : -ENOENT, NEEDS_NO_ROOM);
}

/* Begins a change, or keeps it. Closing the volume abandons it. */
void op_atomic(struct workload *work)
{
    if (work->before_closing)
        work->before_closing();
    if (work->base) {
        judge_result(work, volume_end_atomic(work->fs), 0, NEEDS_NO_ROOM);
        version_drop(&work->base);
        work->leapt = true;
    } else if (judge_result(work, volume_begin_atomic(work->fs), 0, NEEDS_NO_ROOM)) {
        model_void_promises(work->model);
        work->base = version_make_with_snapshots(work->model);
    }
    work->acknowledged = !work->error;
}

void workload_follow_base(struct workload *work)
{
    if (!work->base || (work->fs && volume_is_atomic(work->fs)))
        return;
    workload_end_defrag(work);
    model_free(work->model);
    model_copy(work->model, &work->base->files);
    version_drop(&work->base);
    work->favourite = 0; /* its number may be given out again */
}
