#include "fs/file/share.h"

#include "fs/blocks/ownership.h"
#include "fs/blocks/refcount.h"
#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/store.h"
#include "fs/extents/unshare.h"

#include <errno.h>
#include <stdlib.h>

/* A compressed extent cannot be cut, so all that can lie in its way goes in one transaction. */
#define REPLACED_MAX (CHUNK_MAX >> BLOCK_SHIFT_MIN)
#define EXTENTS_PER_LEAF 3 /* at the least */

struct step {
    struct buddyfs *fs;
    struct share *share;
    struct inode source, target;
    bool has_data;        /* the part is no hole */
    struct extent extent; /* of the source, where the part starts */
    uint64_t blocks;      /* that replacing the target's extents can take */
    struct piece rest;    /* of a packed extent of the target, which lies behind the part */
};

static void shorten(struct step *step, uint64_t size)
{
    step->share->size = min64(step->share->size, size);
}

/* Where the target's next extent may start. */
static uint64_t target_limit(const struct step *step)
{
    return align_up(step->share->to.offset + step->share->size, fs_geometry(step->fs)->block_size);
}

/* Choosing the part */

/* Sums are of units at fixed places in a file, and blocks that were promised must stay writable. */
static int check_target(struct step *step)
{
    const struct share *share = step->share;
    uint64_t block_size = fs_geometry(step->fs)->block_size;
    if ((share->from.offset - share->to.offset) % unshare_grain(step->fs) ||
        step->target.flags & INODE_PREALLOCATED)
        return -EOPNOTSUPP;
    if (share->from.offset % block_size == 0)
        return 0;
    shorten(step, block_size - share->from.offset % block_size);
    return -EOPNOTSUPP;
}

static int find_source(struct step *step)
{
    const struct share *share = step->share;
    const struct extent *extent = &step->extent;
    uint64_t at = share->from.offset;
    int rc = extent_find(step->fs, share->from.ino, at, &step->extent);
    if (rc <= 0)
        return rc;
    if (extent->offset > at) {
        shorten(step, extent->offset - at);
        return 0;
    }
    shorten(step, extent_limit(fs_geometry(step->fs), extent) - at);
    if (extent->kind == EXTENT_UNWRITTEN)
        return 0;
    step->has_data = true;
    if (extent->kind == EXTENT_INLINE || step->source.flags & INODE_PREALLOCATED)
        return -EOPNOTSUPP;
    if (extent->compression)
        return extent->offset == at ? 0 : -EOPNOTSUPP;
    shorten(step, WINDOW - share->to.offset % WINDOW);
    return extent_all_written(extent, at, at + share->size) ? 0 : -EOPNOTSUPP;
}

/* A block goes over whole, so the part can end within one only where the target ends. */
static int end_with_block(struct step *step)
{
    const struct share *share = step->share;
    uint64_t whole = align_down(share->size, fs_geometry(step->fs)->block_size);
    if (share->to.offset + share->size >= step->target.size)
        return 0;
    if (!whole)
        return -EOPNOTSUPP;
    shorten(step, whole);
    return 0;
}

/* What follows the part in a packed extent cannot stay where it is. */
static int read_rest(struct step *step, const struct extent *extent)
{
    uint64_t limit = target_limit(step);
    size_t length = excess(extent_end(extent), limit);
    if (!length || !extent_packed(extent))
        return 0;
    void *data = malloc(length);
    step->rest = (struct piece){limit, data, length};
    step->blocks += store_worst_case(step->fs, length);
    return data ? content_read(step->fs, extent, limit - extent->offset, length, data) : -ENOMEM;
}

/* Looks at the extents in the way. Every transaction has room for the first of them. */
static int survey_target(struct step *step)
{
    struct buddyfs *fs = step->fs;
    const struct geometry *geometry = fs_geometry(fs);
    const struct file_place to = step->share->to;
    uint64_t count = 0, nodes = 0;
    struct extent extent;
    int rc = 0;
    for (uint64_t at = to.offset; at < target_limit(step); at = extent_limit(geometry, &extent)) {
        if ((rc = extent_find(fs, to.ino, at, &extent)) <= 0 || extent.offset >= target_limit(step))
            break;
        if (count == REPLACED_MAX) {
            shorten(step, extent.offset - to.offset);
            break;
        }
        if (count++ && (rc = refcount_any(fs, extent_run(geometry, &extent))) > 0)
            nodes += refcount_worst_nodes(fs);
        if (rc < 0 || (rc = read_rest(step, &extent)) < 0)
            break;
    }
    step->blocks += min64(nodes + count / EXTENTS_PER_LEAF, fs->tree.nodes) * geometry->node_blocks;
    return rc < 0 ? rc : 0;
}

/* Changing the target */

static int clear_target(struct step *step)
{
    struct buddyfs *fs = step->fs;
    uint64_t at = step->share->to.offset, limit = target_limit(step);
    struct extent extent;
    int rc = 0;
    while (at < limit && (rc = extent_find(fs, step->target.ino, at, &extent)) > 0 &&
           extent.offset < limit) {
        uint64_t from = max64(at, extent.offset);
        at = extent_limit(fs_geometry(fs), &extent);
        rc = extent_cut(fs, &step->target, &extent, from,
                        extent_packed(&extent) ? at : min64(at, limit));
        if (rc < 0)
            break;
    }
    return rc < 0 ? rc : step->rest.length ? store_piece(fs, &step->target, &step->rest) : 0;
}

/* Describes the source's blocks for the target, and counts it among their owners. */
static int take_slice(struct step *step, struct extent *slice)
{
    struct buddyfs *fs = step->fs;
    const struct share *share = step->share;
    uint64_t end = min64(share->from.offset + share->size, extent_end(&step->extent));
    int rc = extent_slice(fs, &step->extent, share->from.offset, end, slice);
    if (rc < 0)
        return rc;
    slice->offset = share->to.offset;
    fs->volume->ownership.shares_made++;
    return ownership_share(fs, extent_run(fs_geometry(fs), slice));
}

/* The new owner is counted first, since the target may have these very blocks already. */
static int replace(struct step *step)
{
    struct buddyfs *fs = step->fs;
    const struct share *share = step->share;
    struct inode *target = &step->target;
    struct extent slice;
    int rc = step->has_data ? take_slice(step, &slice) : 0;
    if (rc < 0 || (rc = clear_target(step)) < 0 ||
        (step->has_data && (rc = extent_add(fs, target, &slice)) < 0))
        return rc;
    target->size = max64(target->size, share->to.offset + share->size);
    if (!share->equal)
        inode_touch(fs, target, TOUCH_CONTENT);
    return inode_save(fs, target);
}

static int run_step(struct step *step)
{
    struct buddyfs *fs = step->fs;
    const struct share *share = step->share;
    int rc = inode_load_regular(fs, share->from.ino, &step->source);
    if (rc < 0 || (rc = inode_load_regular(fs, share->to.ino, &step->target)) < 0)
        return rc;
    shorten(step, excess(step->source.size, share->from.offset));
    if (!share->size || (rc = check_target(step)) != 0 || (rc = find_source(step)) != 0 ||
        (rc = end_with_block(step)) != 0 || (rc = survey_target(step)) < 0)
        return rc;
    rc = transaction_admit(fs, share->equal ? TX_ADJUST : TX_ADD, step->blocks);
    if (rc == 0 && (rc = replace(step)) == 0)
        transaction_settle(fs);
    return rc;
}

int share_some(struct buddyfs *fs, struct share *share)
{
    int rc = buffer_store(fs, share->from.ino);
    if (rc < 0 || (rc = buffer_store(fs, share->to.ino)) < 0)
        return rc;
    do {
        struct step step = {fs, share};
        rc = run_step(&step);
        free((void *)step.rest.data);
    } while (rc == START_OVER);
    return rc;
}
