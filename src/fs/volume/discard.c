#include "fs/volume/discard.h"

#include "base/clock.h"
#include "fs/commit/commit.h"
#include "space/discard.h"

#include <errno.h>

static int discard(struct buddyfs *fs, struct run range, uint64_t least, uint64_t *bytes)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t size = geometry_size(geometry);
    if (range.start >= size || range.count < geometry->block_size)
        return -EINVAL;
    uint64_t first = geometry_blocks(geometry, range.start);
    uint64_t end = (range.start + min64(range.count, size - range.start)) >> geometry->block_shift;
    int rc = fs_commit_for_good(fs);
    if (rc < 0)
        return rc;
    fs_unlock(fs);
    rc = space_discard(fs_space(fs), (struct run){first, excess(end, first)}, least, bytes);
    fs_lock(fs);
    return rc;
}

int volume_discard(struct buddyfs *fs, struct run range, uint64_t least, uint64_t *bytes)
{
    *bytes = 0;
    int rc = fs_enter(fs);
    fs->volume->growth.has_holes = fs->volume->growth.grow;
    return fs_leave(fs, rc < 0 ? rc : discard(fs, range, least, bytes));
}

int discard_freed(struct buddyfs *fs)
{
    int rc = fs_space(fs)->freed.count ? fs_commit_for_good(fs) : 0;
    fs->volume->discarded_ms = clock_ms();
    /* A discard is only advice, so the volume goes on if the device does not take it. */
    if (rc == 0 && space_discard_freed(fs_space(fs)) == -EOPNOTSUPP)
        fs->options.flags &= ~(uint64_t)BUDDYFS_OPEN_DISCARD;
    return rc;
}
