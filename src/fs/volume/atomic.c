#include "fs/volume/atomic.h"

#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/commit/state.h"
#include "fs/file/pending.h"

#include <errno.h>

bool volume_is_atomic(const struct buddyfs *fs)
{
    return fs->volume->ownership.base.count;
}

static int begin(struct buddyfs *fs)
{
    struct runs base = {0};
    int rc = fs->volume->commits.published ? pending_clear(fs, UINT64_MAX) : -EBUSY;
    if (rc < 0 || (rc = fs_commit_for_good(fs)) < 0 ||
        (rc = usage_list(fs, USE_OWNED, &base)) < 0) {
        runs_clear(&base);
        return rc;
    }
    fs->volume->ownership.base = base;
    fs->volume->ownership.base_size = geometry_size(fs_geometry(fs));
    fs->volume->commits.published = false;
    return 0;
}

int volume_begin_atomic(struct buddyfs *fs)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : begin(fs));
}

static int end(struct buddyfs *fs)
{
    struct ownership *ownership = &fs->volume->ownership;
    int rc = 0;
    commits_await_idle(fs);
    for (size_t i = 0; rc == 0 && i < ownership->spared.count; i++)
        rc = space_defer(fs_space(fs), ownership->spared.run[i]);
    if (rc < 0)
        return fs_fail(fs, rc);
    runs_clear(&ownership->base);
    runs_clear(&ownership->spared);
    fs->volume->commits.published = true;
    return fs_commit_anyway(fs);
}

int volume_end_atomic(struct buddyfs *fs)
{
    int rc = fs_enter(fs) == 0 ? end(fs) : fs->failure ? fs->failure : -EROFS;
    return fs_leave(fs, rc);
}
