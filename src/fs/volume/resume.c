#include "fs/volume/resume.h"

#include "fs/commit/commit.h"
#include "fs/file/orphan.h"
#include "fs/file/recover.h"
#include "fs/names/backup.h"
#include "fs/view/view.h"
#include "fs/volume/rebuild_space.h"
#include "space/verify.h"

#include <errno.h>

/* Damage that only a commit came upon would cost the changes which had been accepted by then. */
static int make_sure_of_space(struct buddyfs *fs)
{
    int rc = fs->super.detached ? 0 : slots_verify_all(&fs_space(fs)->groups.slots);
    if (rc == -EIO) {
        fs->volume->recovery.space_rebuilt = fs->super.detached = true;
        fs->super.generation++;
    }
    return fs->super.detached ? volume_rebuild_space(fs, fs_geometry(fs)) : rc;
}

/*
 * We are about to reuse what older commits refer to, so none may be able to come back. Even a copy
 * that looks current may be in the host's cache alone, after a flush that failed. But a current
 * mirror shows that the first copy has been flushed.
 */
static int renew_superblocks(struct buddyfs *fs, struct super_copies copies)
{
    const struct super *super = &fs->super;
    fs->flushing.super = *super;
    fs->volume->recovery.primary_healed = copies.primary >= SUPER_DAMAGED;
    fs->volume->recovery.mirror_healed = copies.mirror >= SUPER_DAMAGED && !super->detached;
    bool alike = copies.primary == SUPER_CURRENT && copies.mirror == SUPER_CURRENT &&
                 !fs->volume->recovery.space_rebuilt;
    int rc =
        alike ? super_write_at(fs->volume->device, geometry_mirror(&super->geometry), super) : 0;
    if (rc < 0 || (rc = fs_flush(fs)) < 0 || alike)
        return rc;
    if (copies.primary == SUPER_NOISE && (rc = super_erase_area(fs->volume->device)) < 0)
        return rc;
    return super_write(fs->volume->device, super);
}

int volume_resume(struct buddyfs *fs, struct super_copies copies)
{
    int rc = make_sure_of_space(fs);
    if (rc == 0)
        rc = renew_superblocks(fs, copies);
    if (rc == 0)
        rc = view_withdraw(fs);
    if (rc == 0 && fs->super.detached)
        rc = volume_attach(fs);
    if (rc == 0)
        rc = recover_pending(fs);
    if (rc == 0)
        rc = orphans_finish(fs);
    if (rc == 0)
        rc = backup_renew(fs);
    return rc < 0 ? rc : fs_commit(fs);
}
