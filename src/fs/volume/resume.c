#include "fs/volume/resume.h"

#include "fs/commit/commit.h"
#include "fs/commit/state.h"
#include "fs/file/orphan.h"
#include "fs/file/recover.h"
#include "fs/names/backup.h"
#include "fs/view/view.h"
#include "fs/volume/growth.h"
#include "fs/volume/rebuild_space.h"

#include <errno.h>

static int take_up_space(struct buddyfs *fs)
{
    if (fs->super.detached)
        return volume_rebuild_space(fs, fs_geometry(fs));
    /* Nearly every commit needs the first group, so damage on the way to it is told at once. */
    volume_allow_healing(fs);
    return groups_get(&fs_space(fs)->groups, 0, &(struct buddy *){0});
}

int volume_resume(struct buddyfs *fs, struct super_copies copies)
{
    struct recovery *recovery = &fs->volume->recovery;
    recovery->primary_healed = copies.primary >= SUPER_DAMAGED;
    recovery->mirror_healed = copies.mirror >= SUPER_DAMAGED && !fs->super.detached;
    int rc = commits_resume(fs, copies);
    if (rc == 0)
        rc = take_up_space(fs);
    if (rc == 0)
        rc = view_withdraw(fs);
    if (rc == 0 && (fs->super.detached || recovery->space_rebuilt))
        rc = volume_attach(fs);
    if (rc == 0) {
        growth_start(fs);
        rc = recover_pending(fs);
    }
    if (rc == 0)
        rc = orphans_finish(fs);
    if (rc == 0)
        rc = backup_renew(fs);
    return rc < 0 ? rc : fs_commit(fs);
}
