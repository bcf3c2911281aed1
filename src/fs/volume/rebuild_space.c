#include "fs/volume/rebuild_space.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/volume/handle.h"

/* A ledger that must be read has not changed since the last commit, so that tells its state. */
static int list_committed(void *arg, struct runs *used)
{
    struct buddyfs *fs = arg, *committed = NULL;
    int rc = fs_open_root(fs, &fs->volume->commits.last, &committed);
    if (rc == 0)
        rc = usage_list(committed, USE_OWNED, used);
    fs_close_root(committed);
    fs->volume->recovery.space_rebuilt |= rc == 0;
    return rc;
}

void volume_allow_healing(struct buddyfs *fs)
{
    fs_space(fs)->groups.healer = (struct healer){list_committed, fs};
}

int volume_rebuild_space(struct buddyfs *fs, const struct geometry *geometry)
{
    struct runs used = {0};
    int rc = usage_list(fs, USE_OWNED, &used);
    if (rc == 0) {
        space_close(fs_space(fs));
        rc = space_derive(fs_space(fs), &(struct slots){fs->volume->device, &fs->super, *geometry},
                          &used, fs_group_memory(fs));
    }
    if (rc == 0 && fs->options.writable)
        volume_allow_healing(fs);
    runs_clear(&used);
    return fs_fail(fs, rc);
}

int volume_attach(struct buddyfs *fs)
{
    fs->super.detached = false;
    return fs_commit_anyway(fs);
}
