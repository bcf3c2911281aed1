#include "fs/volume/rebuild_space.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/commit/state.h"
#include "fs/volume/handle.h"

#include <string.h>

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

static int note_busy(void *used, const struct buddy_block *block)
{
    bool is_busy = block->state == BUDDY_HELD;
    return is_busy ? runs_add(used, (struct run){block->address, block->size}) : 0;
}

int volume_widen_space(struct buddyfs *fs, const struct geometry *geometry)
{
    struct space *space = fs_space(fs);
    struct slots slots = {fs->volume->device, &fs->super, *geometry};
    struct summary all_free = summary_untouched(geometry, (struct ledger_id){geometry->top, 0});
    struct runs used = {0};
    int rc = space_walk(space, note_busy, &used);
    if (rc == 0) {
        groups_close(&space->groups);
        rc = groups_open(&space->groups, &slots, &all_free, fs_group_memory(fs));
    }
    /* The first superblock's blocks are busy from the start. */
    for (size_t i = 0; rc == 0 && i < used.count; i++) {
        uint64_t start = max64(used.run[i].start, geometry->first);
        rc = space_claim(space, (struct run){start, excess(run_end(used.run[i]), start)});
    }
    volume_allow_healing(fs);
    runs_clear(&used);
    return fs_fail(fs, rc);
}

int volume_attach(struct buddyfs *fs)
{
    fs->super.detached = false;
    return fs_commit_anyway(fs);
}

/* A read that is under way uses the size of a block without the lock, so that is not written. */
static void take_size(struct geometry *geometry, const struct geometry *from)
{
    geometry->slot_blocks = from->slot_blocks;
    geometry->blocks = from->blocks;
    geometry->managed = from->managed;
    geometry->top = from->top;
    memcpy(geometry->ledgers, from->ledgers, sizeof from->ledgers);
    memcpy(geometry->level_start, from->level_start, sizeof from->level_start);
}

int volume_attach_as(struct buddyfs *fs, const struct geometry *geometry)
{
    uint64_t old_mirror = geometry_mirror(&fs->super.geometry);
    take_size(&fs->super.geometry, geometry);
    fs->volume->commits.last.geometry = *geometry;
    /* The old mirror goes only when the new one and the primary no longer need it. */
    int rc = commits_move(fs, COMMIT_AMENDING);
    if ((rc = commits_rest(fs, rc < 0 ? rc : commits_amend(fs))) == 0 &&
        (rc = super_erase_at(fs->volume->device, old_mirror)) == 0)
        rc = device_flush(fs->volume->device);
    return rc < 0 ? fs_fail(fs, rc) : volume_attach(fs);
}
