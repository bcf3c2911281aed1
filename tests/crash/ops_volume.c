/* Operations on the volume as a whole. */
#include "operations.h"

#include "clock.h"
#include "fixture.h"
#include "format/backup.h"
#include "fs/commit/sync.h"
#include "fs/core/fs.h"
#include "fs/volume/discard.h"
#include "fs/volume/freeze.h"
#include "fs/volume/overview.h"
#include "fs/whole/defrag.h"
#include "survey.h"

#include <errno.h>

/* The library would wait for a long run of small commits, and for more room than there is here. */
static void begin_journal(struct workload *work)
{
    if (!work->error && work->setup.options.flags & BUDDYFS_OPEN_JOURNAL)
        judge_result(work, fixture_begin_journal(work->fs, MIB >> pick(work, 6)), 0, NEEDS_NO_ROOM);
}

void op_commit(struct workload *work)
{
    judge_result(work, buddyfs_commit(work->fs), 0, NEEDS_NO_ROOM);
    begin_journal(work);
    work->acknowledged = !work->error;
}

void op_sync(struct workload *work)
{
    unsigned flags = (one_in(work, 3) ? 0 : SYNC_DATA_ONLY) | (one_in(work, 2) ? SYNC_AT_ONCE : 0);
    work->acknowledged =
        judge_result(work, volume_sync(work->fs, flags), 0, NEEDS_NO_ROOM) && !work->error;
}

void op_wait(struct workload *work)
{
    int wait_ms;
    clock_advance(pick_size(work, 100000));
    bool idle = !volume_needs_maintenance(work->fs);
    judge_result(work, buddyfs_maintain(work->fs, &wait_ms), 0, NEEDS_NO_ROOM);
    judge(work, !idle || wait_ms < 0 || work->error || work->in_company);
    work->acknowledged = !work->error && wait_ms < 0 && !work->in_company && fs_is_idle(work->fs);
}

void workload_end_defrag(struct workload *work)
{
    defrag_end(work->defrag);
    work->defrag = NULL;
}

/* Other operations come between the plan and its steps. */
void op_defrag(struct workload *work)
{
    struct defrag_progress progress;
    if (!work->defrag) {
        int rc = one_in(work, 2) ? defrag_begin(work->fs, &work->defrag)
                                 : defrag_begin_part(work->fs, BUDDYFS_ROOT, &work->defrag);
        judge_result(work, rc, 0, NEEDS_NO_ROOM);
        return;
    }
    int rc = defrag_step(work->defrag, &progress);
    judge_result(work, rc > 0 ? 0 : rc, 0, 1);
    if (rc <= 0)
        workload_end_defrag(work);
}

void op_open(struct workload *work)
{
    workload_end_defrag(work);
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

void op_close(struct workload *work)
{
    prepare_to_close(work);
    judge_result(work, buddyfs_close(work->fs), 0, NEEDS_NO_ROOM);
    work->fs = NULL;
    work->acknowledged = !work->error;
    model_drop_holds(work->model);
}

void op_reopen(struct workload *work)
{
    op_close(work);
    if (!work->setup.options.zstd_level)
        work->setup.options.zlib_level ^= one_in(work, 8);
    op_open(work);
}

/* Leaves orphans and pending marks for the next writer. */
void op_die_after_commit(struct workload *work)
{
    op_commit(work);
    prepare_to_close(work);
    volume_abandon(work->fs);
    model_drop_holds(work->model);
    op_open(work);
}

void op_resize(struct workload *work)
{
    workload_end_defrag(work);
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

/* A copy that is made meanwhile has all that was written. */
static void judge_frozen(struct workload *work)
{
    struct verdict verdict;
    struct buddyfs *copy;
    judge_result(work, volume_open(work->device, NULL, &copy, NULL), 0, NEEDS_NO_ROOM);
    bool equal = compare_volume(copy, &(struct expectation){work->model, 1}, &verdict);
    volume_abandon(copy);
    workload_require(work, equal, &verdict);
}

void op_freeze(struct workload *work)
{
    judge_result(work, volume_freeze(work->fs), 0, NEEDS_NO_ROOM);
    if (work->error)
        return;
    if (!work->fault)
        judge_frozen(work);
    op_read(work);
    volume_thaw(work->fs);
    work->acknowledged = true;
}

void op_discard(struct workload *work)
{
    struct buddyfs_info info = fixture_info(work->fs);
    uint64_t size = info.blocks * info.block_size, bytes;
    struct run range = {pick(work, size), info.block_size + pick(work, size)};
    int rc = volume_discard(work->fs, range, pick_size(work, MIB), &bytes);
    judge_result(work, rc == -EOPNOTSUPP ? 0 : rc, 0, NEEDS_NO_ROOM);
    judge(work, bytes <= range.count);
    work->acknowledged = !work->error;
}

void op_trim(struct workload *work)
{
    workload_end_defrag(work);
    prepare_to_close(work);
    work->acknowledged = judge_result(work, buddyfs_trim(work->fs, NULL), 0, 1) && !work->error;
}

void op_tune(struct workload *work)
{
    struct buddyfs_settings settings = {"label"};
    settings.backups = backup_scope_public((enum backup_scope)pick(work, BACKUP_NONE + 1));
    prepare_to_close(work);
    /* Backups take a copy of each name. */
    uint64_t room = MODEL_ENTRIES * 4 * BUDDYFS_NAME_MAX;
    int rc = buddyfs_tune(work->fs, BUDDYFS_TUNE_LABEL | BUDDYFS_TUNE_BACKUPS, &settings, NULL);
    work->acknowledged = judge_result(work, rc, 0, room) && !work->error;
}

void op_survey(struct workload *work)
{
    struct overview overview;
    struct survey survey = {0};
    int rc = volume_overview(work->fs, &overview);
    judge_result(work, rc < 0 ? rc : survey_take(work->fs, &survey), 0, NEEDS_NO_ROOM);
    if (work->error)
        return;
    judge(work, survey.blocks == overview.info.blocks);
    judge(work, survey.metadata_blocks == overview.info.metadata_blocks || work->in_company);
}

void op_compare(struct workload *work)
{
    struct verdict verdict;
    struct expectation expected = {work->model, 1, .with_orphans = true,
                                   .in_company = work->in_company};
    /* It does not tell an injected error from a difference. */
    if (!work->fault)
        workload_require(work, compare_volume(work->fs, &expected, &verdict), &verdict);
}
