#include "fs/file/carry.h"

#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/extent.h"
#include "fs/extents/move.h"
#include "space/place.h"
#include "space/search.h"

/* For one chunk that is written. They move as they are, without being compressed again. */
#define CARRIED_BYTES_MAX MIB
#define CARRIED_MAX 64

/* Finds the extents between the one that ends at `ahead` and `offset`. Empty if they must stay. */
static int find_passed(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct run ahead,
                       struct run *bytes)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t most = min64(ahead.count, geometry_blocks(geometry, CARRIED_BYTES_MAX)), blocks = 0;
    *bytes = (struct run){0};
    for (uint64_t at = offset, count = 0; at && count <= CARRIED_MAX; count++) {
        struct extent extent;
        int rc = extent_before(fs, ino, at, &extent);
        if (rc <= 0 || extent.kind != EXTENT_MAPPED)
            return rc < 0 ? rc : 0;
        struct run run = extent_run(geometry, &extent);
        if (run_end(run) == ahead.start) {
            *bytes = run_between(at, offset);
            break;
        }
        if ((blocks += run.count) > most ||
            (rc = ownership_find_shared(fs, run, &(struct run){0})) != 0)
            return rc < 0 ? rc : 0;
        at = extent.offset;
    }
    return 0;
}

/* Moves an extent to the start of the file's reservation. 0 if that has no room for it. */
static int carry(struct buddyfs *fs, struct inode *inode, const struct extent *extent)
{
    struct space *space = fs_space(fs);
    uint64_t blocks = extent_run(fs_geometry(fs), extent).count;
    int rc = fs_has_room(fs, TX_ADD, blocks) ? transaction_admit(fs, TX_ADD, blocks) : -ENOSPC;
    struct run run, ahead = reservations_of(&space->reservations, inode->ino);
    if (rc < 0 || (rc = search_at(space, inode->ino, ahead.start, ahead.count, &run)) < 0 ||
        run.count < blocks)
        return rc == -ENOSPC && !fs->failure ? 0 : rc;
    struct request request = {inode->ino, blocks, run.start, run.count - blocks};
    if ((rc = fs_fail(fs, place_data(space, &request, &run))) < 0 ||
        (rc = move_extent(fs, inode, extent, extent->offset, run)) < 0)
        return rc;
    transaction_settle(fs);
    space->tally.moved += blocks;
    return 1;
}

int carry_up_to(struct buddyfs *fs, struct inode *inode, uint64_t offset)
{
    struct run bytes, ahead = reservations_of(&fs_space(fs)->reservations, inode->ino);
    int rc = ahead.count ? find_passed(fs, inode->ino, offset, ahead, &bytes) : 0;
    if (rc < 0 || !ahead.count)
        return rc;
    uint64_t changes = fs->tree.changes, commits = fs->super.generation;
    struct extent extent;
    for (uint64_t at = bytes.start; at < run_end(bytes);
         at = extent_limit(fs_geometry(fs), &extent))
        if ((rc = extent_find(fs, inode->ino, at, &extent)) <= 0 || extent.offset >= offset ||
            (rc = carry(fs, inode, &extent)) <= 0)
            break;
    return rc < 0                                                           ? rc
           : fs->tree.changes != changes || fs->super.generation != commits ? START_OVER
                                                                            : 0;
}
