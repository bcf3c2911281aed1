#include "fs/whole/settle.h"

#include "base/error.h"
#include "format/foreign.h"
#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/view/view.h"
#include "fs/whole/erase.h"
#include "fs/whole/vacate.h"

/* What moves can land where it spells another magic, or make the index larger. */
#define ROUNDS_MAX 8

struct settling {
    struct buddyfs *fs;
    struct foreign foreign;
    uint64_t index_blocks; /* that are kept empty at the end */
};

/* Erases the magics that nothing owns, and lists the blocks of those that can move. */
static int find_owned_magics(struct settling *settling, struct runs *blocks)
{
    struct buddyfs *fs = settling->fs;
    const struct runs *bytes = &settling->foreign.bytes;
    int rc = foreign_find(fs->volume->device, fs_geometry(fs), &settling->foreign);
    if (rc == 0 && bytes->count && (rc = erase_unused_in(fs, bytes)) == 0)
        rc = foreign_find(fs->volume->device, fs_geometry(fs), &settling->foreign);
    for (size_t i = 0; rc == 0 && i < bytes->count; i++) {
        struct run run = geometry_blocks_under(fs_geometry(fs), bytes->run[i]);
        if (geometry_contains(fs_geometry(fs), run) &&
            (rc = ownership_find_retained(fs, run, &(struct run){0})) >= 0)
            rc = rc ? 0 : runs_add(blocks, run);
    }
    return rc < 0 ? rc : runs_unite(blocks, NULL);
}

static int move_out(struct settling *settling, struct runs blocks)
{
    struct buddyfs *fs = settling->fs;
    struct geometry shorter = *fs_geometry(fs);
    shorter.managed = excess(shorter.managed, settling->index_blocks);
    if (!geometry_derive(&shorter))
        return -ENOSPC;
    int rc = vacate(fs, &(struct vacancy){&shorter, blocks, settling->foreign.blocks});
    return rc < 0 || (rc = vacate_end(fs)) < 0 ? rc : fs_commit_for_good(fs);
}

static bool clear_magics(struct settling *settling)
{
    for (unsigned round = 0;; round++) {
        struct runs blocks = {0};
        int rc = find_owned_magics(settling, &blocks);
        bool is_clear = rc == 0 && !blocks.count;
        bool has_moved =
            rc == 0 && blocks.count && round < ROUNDS_MAX && move_out(settling, blocks) == 0;
        runs_clear(&blocks);
        if (!has_moved)
            return is_clear;
    }
}

/* Parts of an index need adjacent blocks, so scattered space is gathered at the end. */
static bool gather_room(struct settling *settling)
{
    struct buddyfs *fs = settling->fs;
    uint64_t wanted = fs->volume->view.wanted;
    if (!fs_has_room(fs, TX_ADJUST, wanted) || wanted <= settling->index_blocks)
        return false;
    settling->index_blocks = wanted;
    return move_out(settling, (struct runs){0}) == 0;
}

static int commit_flag(struct buddyfs *fs)
{
    int rc = fs_commit_anyway(fs);
    return fs_fail(fs, rc < 0 ? rc : fs_commit_for_good(fs));
}

int volume_settle(struct buddyfs *fs, settle_view *place_view, struct buddyfs_error *error)
{
    struct settling settling = {fs};
    struct buddyfs_error why;
    unsigned round = 0;
    bool is_clear;
    int rc;
    do {
        why = (struct buddyfs_error){0};
        is_clear = clear_magics(&settling);
        rc = fs->failure ? 0 : place_view(fs, &why);
        if (rc == VIEW_NEEDS_COMMIT)
            rc = commit_flag(fs) < 0 ? 0 : place_view(fs, &why);
    } while (rc == -ENOSPC && round++ < ROUNDS_MAX && gather_room(&settling));
    foreign_free(&settling.foreign);
    if (rc < 0)
        return error_set(error, rc, "%s", why.message);
    return fs->failure ? fs->failure : is_clear ? 0 : SETTLE_MAGIC_STAYS;
}

void volume_clear_magics(struct buddyfs *fs)
{
    struct settling settling = {fs};
    (void)clear_magics(&settling);
    foreign_free(&settling.foreign);
}
