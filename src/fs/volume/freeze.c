/* A freeze is one long change: it keeps the `writer` lock, and gives up only the handle's. */
#include "fs/volume/freeze.h"

#include "fs/file/pending.h"

int volume_freeze(struct buddyfs *fs)
{
    int rc = fs_enter(fs);
    rc = rc == 0 ? pending_settle(fs) : fs->failure;
    if (rc < 0)
        return fs_leave(fs, rc);
    fs_unlock(fs);
    return 0;
}

void volume_thaw(struct buddyfs *fs)
{
    fs_lock(fs);
    fs_leave(fs, 0);
}
