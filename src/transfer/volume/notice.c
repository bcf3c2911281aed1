#include "transfer/volume/notice.h"

#include <inttypes.h>

#include "base/error.h"
#include "fs/core/fs.h"
#include "fs/volume/census.h"
#include "fs/whole/close.h"
#include "text/number.h"
#include "transfer/failure.h"

#define VIEW_IS_MISSING "warning: nothing is lost, but the kernel cannot mount it now: %s"

void notice_damage(struct buddyfs *fs, const char *name, const struct buddyfs_monitor *monitor)
{
    if (journal_health(fs->volume->journal) == JOURNAL_DAMAGED)
        failure_tell(monitor, name,
                     "warning: its journal is damaged, so its last changes may be missing");
    if (journal_health(fs->volume->journal) == JOURNAL_ENDS_IN_NOISE)
        failure_tell(monitor, name,
                     "warning: its journal ends in noise; unless a power cut has left that, "
                     "its last changes may be missing");
}

const char *notice_take_healing(struct buddyfs *fs)
{
    bool healed = fs->volume->recovery.space_rebuilt;
    fs->volume->recovery.space_rebuilt = false;
    return healed ? "the record of free space was damaged, and has been rebuilt; check the rest "
                    "with fsck.buddyfs --data"
                  : NULL;
}

static void notice_healing(struct buddyfs *fs, const char *name,
                           const struct buddyfs_monitor *monitor)
{
    const char *healed = notice_take_healing(fs);
    if (healed)
        failure_tell(monitor, name, "warning: %s", healed);
}

void notice_recovery(struct buddyfs *fs, const char *name, const struct buddyfs_monitor *monitor)
{
    const struct recovery *recovery = &fs->volume->recovery;
    notice_damage(fs, name, monitor);
    if (journal_health(fs->volume->journal) == JOURNAL_COPY_DAMAGED)
        failure_tell(monitor, name,
                     "warning: one copy of its journal is damaged; the other has all changes");
    if (recovery->primary_healed || recovery->mirror_healed)
        failure_tell(monitor, name,
                     "warning: the %s was damaged, and has been restored from its copy",
                     recovery->primary_healed ? "first superblock" : "superblock's mirror");
    notice_healing(fs, name, monitor);
    for (size_t i = 0; i < recovery->trusted.count; i++) {
        const struct trusted_range *range = &recovery->trusted.items[i];
        failure_tell(monitor, name,
                     "warning: inode %" PRIu64 ": bytes %" PRIu64 " to %" PRIu64
                     " were being overwritten at a crash, and are taken on trust",
                     range->ino, range->start, range->end - 1);
    }
}

bool notice_full_of_snapshots(struct buddyfs *fs, struct buddyfs_error *hint)
{
    struct snapshot_totals totals;
    if (!fs->volume->has_run_full || snapshots_total(fs, &totals) < 0 || !totals.retained_blocks)
        return false;
    error_describe(
        hint,
        "it is full, and snapshots hold %s that no present file uses; see "
        "'buddyfs snapshot --list'",
        number_format_size(geometry_bytes(fs_geometry(fs), totals.retained_blocks)).text);
    return true;
}

int notice_close(struct buddyfs *fs, bool lacked_room, const char *name,
                 const struct buddyfs_monitor *monitor, struct buddyfs_error *error)
{
    struct buddyfs_error hint, view;
    notice_healing(fs, name, monitor);
    if (lacked_room && notice_full_of_snapshots(fs, &hint))
        failure_tell(monitor, name, "%s", hint.message);
    int rc = volume_close(fs, &view);
    if (rc == 0 && *view.message)
        failure_tell(monitor, name, VIEW_IS_MISSING, view.message);
    if (rc < 0 && *view.message)
        return error_set(error, rc, VIEW_IS_MISSING, view.message);
    return rc < 0 ? error_system(error, rc, "cannot save the changes") : 0;
}
