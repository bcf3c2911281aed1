/* fallocate: giving a range blocks ahead of time, and taking them away. */
#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/fit.h"
#include "fs/extents/store.h"
#include "fs/extents/unshare.h"
#include "fs/file/home.h"
#include "fs/file/write.h"

#include <errno.h>
#include <stdlib.h>

/* A range of a file, worked through from its start. */
struct range {
    struct buddyfs *fs;
    struct inode inode;
    uint64_t at, end;
    unsigned placed; /* buddy blocks, under the papers' fit rules */
};

/* Starts a transaction, and finds the next extent. 1 if there is one within the range. */
static int next_extent(struct range *range, enum transaction kind, struct extent *extent)
{
    struct buddyfs *fs = range->fs;
    int rc = transaction_admit(fs, kind, 0);
    if (rc < 0 || (rc = inode_load(fs, range->inode.ino, &range->inode)) < 0 ||
        (rc = extent_find(fs, range->inode.ino, range->at, extent)) <= 0)
        return rc;
    return extent->offset < range->end;
}

/* Overwrites the range's next bytes, which lie within one extent, with zeros. */
static int zero_until(struct range *range, uint64_t until)
{
    uint64_t from = range->at;
    size_t size = excess(min64(until, range->inode.size), from), done;
    range->at = until;
    if (!size)
        return 0;
    void *zeros = calloc(1, size);
    int rc = zeros
                 ? write_file(range->fs, range->inode.ino, from, zeros, size, TOUCH_CONTENT, &done)
                 : -ENOMEM;
    free(zeros);
    return rc < 0 ? rc : buffer_store(range->fs, range->inode.ino);
}

static int punch_extent(struct range *range, const struct extent *extent)
{
    const struct geometry *geometry = fs_geometry(range->fs);
    uint64_t from = range->at = max64(range->at, extent->offset);
    uint64_t to = min64(range->end, extent_end(extent)), limit = extent_limit(geometry, extent);
    uint64_t whole_to = to == extent_end(extent) ? limit : align_down(to, geometry->block_size);
    if (from >= to) {
        range->at = limit;
        return 0;
    }
    if (extent_packed(extent) && whole_to < limit)
        return zero_until(range, to);
    /* An extent can end anywhere, but what follows a hole must start with a block. */
    if (whole_to < limit && (from % geometry->block_size || from >= whole_to)) {
        uint64_t until = min64(to, align_up(from + 1, geometry->block_size));
        if (extent->kind == EXTENT_MAPPED)
            return zero_until(range, until);
        range->at = until;
        return 0;
    }
    if (from % geometry->block_size && !extent_packed(extent) &&
        ownership_note_end(range->fs, range->inode.ino, END_CUT) < 0)
        return -ENOMEM;
    range->at = whole_to;
    int rc = extent_cut(range->fs, &range->inode, extent, from, whole_to);
    return rc < 0 ? rc : inode_save(range->fs, &range->inode);
}

/* The blocks for writing zeros into an extent that has `edge` inside it, if it needs new ones. */
static int add_edge_blocks(const struct range *range, uint64_t edge, uint64_t *blocks)
{
    struct buddyfs *fs = range->fs;
    struct extent extent;
    struct run shared;
    int rc = extent_find(fs, range->inode.ino, edge, &extent);
    if (rc <= 0 || extent.offset >= edge || extent_end(&extent) <= edge)
        return rc < 0 ? rc : 0;
    if (extent_packed(&extent))
        *blocks += edge == range->end ? store_worst_case(fs, extent.length) : 0;
    else if (edge % fs_geometry(fs)->block_size &&
             (rc = unshare_find(fs, &extent, edge, edge + 1, &shared)) > 0)
        *blocks += store_worst_case(fs, shared.count);
    return rc < 0 ? rc : 0;
}

/* A full volume refuses a punch before anything is gone, not at its last step. */
static int admit_edges(const struct range *range)
{
    uint64_t start = 0, end = 0;
    int rc = add_edge_blocks(range, range->at, &start);
    if (rc < 0 || (rc = add_edge_blocks(range, range->end, &end)) < 0 || !end)
        return rc;
    rc = transaction_admit(range->fs, TX_ADD, end + start);
    return rc < 0 ? rc : 0;
}

static int punch(struct range range)
{
    struct extent extent;
    int rc = admit_edges(&range);
    while (rc == 0 && range.at < range.end && (rc = next_extent(&range, TX_ADJUST, &extent)) > 0)
        rc = punch_extent(&range, &extent);
    return rc;
}

/* Adds the bytes between `from` and `to` whose blocks are not the file's alone. */
static int count_shared(struct buddyfs *fs, const struct extent *extent, uint64_t from, uint64_t to,
                        uint64_t *bytes)
{
    struct run shared;
    int rc = 0;
    for (; from < to && (rc = unshare_find(fs, extent, from, to, &shared)) > 0;
         from = run_end(shared))
        *bytes += shared.count;
    return rc < 0 ? rc : 0;
}

/* The blocks that the range lacks, so that a request that cannot be met takes none. */
static int count_missing(struct range range, uint64_t *blocks)
{
    const struct geometry *geometry = fs_geometry(range.fs);
    uint64_t missing = range.end - range.at;
    struct extent extent;
    int rc = 0;
    while (range.at < range.end &&
           (rc = extent_find(range.fs, range.inode.ino, range.at, &extent)) > 0 &&
           extent.offset < range.end) {
        uint64_t from = max64(range.at, extent.offset);
        range.at = extent_limit(geometry, &extent);
        uint64_t to = min64(range.at, range.end);
        if (extent_packed(&extent))
            continue;
        missing -= to - from;
        if ((rc = count_shared(range.fs, &extent, from, to, &missing)) < 0)
            break;
    }
    *blocks = geometry_blocks(geometry, missing);
    return rc < 0 ? rc : 0;
}

static int unpack(struct range *range, const struct extent *extent)
{
    struct buddyfs *fs = range->fs;
    int rc = transaction_admit(fs, TX_ADD, store_worst_case(fs, extent->length));
    if (rc != 0)
        return rc < 0 ? rc : 0;
    struct piece piece = {extent->offset, NULL, extent->length};
    void *content = malloc(extent->length);
    piece.data = content;
    rc = content ? content_read(fs, extent, 0, extent->length, content) : -ENOMEM;
    if (rc == 0 && (rc = extent_drop(fs, &range->inode, extent)) == 0)
        rc = store_piece(fs, &range->inode, &piece);
    free(content);
    return rc < 0 ? rc : inode_save(fs, &range->inode);
}

/* Moves past an uncompressed extent, unless part of it has to get blocks of its own first. */
static int make_own(struct range *range, const struct extent *extent)
{
    struct buddyfs *fs = range->fs;
    struct run shared;
    int rc = unshare_find(fs, extent, range->at, range->end, &shared);
    if (rc == 0)
        range->at = extent_limit(fs_geometry(fs), extent);
    if (rc <= 0 || (rc = transaction_admit(fs, TX_ADD, store_worst_case(fs, shared.count))) != 0)
        return rc < 0 ? rc : 0;
    rc = unshare_bytes(fs, &range->inode, extent, shared, (struct patch){0});
    return rc < 0 ? rc : inode_save(fs, &range->inode);
}

static uint64_t with_promises(const struct geometry *geometry, uint64_t blocks)
{
    return blocks + geometry_bytes(geometry, blocks) / WINDOW * geometry->node_blocks;
}

static int take_blocks(struct range *range, struct request request, struct run *run)
{
    struct buddyfs *fs = range->fs;
    if (fs->super.fit == BUDDYFS_FIT_EXACT || fs->volume->build)
        return place_data(fs_space(fs), &request, run);
    uint64_t next;
    int rc = extent_next_start(fs, range->inode.ino, range->at, &next);
    bool is_last = next == BUDDYFS_FILE_MAX && range->end >= range->inode.size;
    return rc < 0 ? rc
                  : fit_place(fs, request, (struct fit_progress){range->placed++, 0, is_last}, run);
}

static int fill_hole(struct range *range, uint64_t hole_end)
{
    struct buddyfs *fs = range->fs;
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t all = geometry_blocks(geometry, hole_end - range->at);
    uint64_t blocks = min64(all, geometry_blocks(geometry, UNWRITTEN_MAX));
    struct request request;
    struct run run = {0};
    int rc = home_prepare(fs, &range->inode, range->at, hole_end - range->at);
    if (rc == 0)
        rc = transaction_admit(fs, TX_ADD, with_promises(geometry, blocks));
    if (rc != 0 || (rc = store_request(fs, range->inode.ino, range->at, blocks, &request)) < 0)
        return rc < 0 ? rc : 0;
    request.growth = all - blocks;
    /* A file that is preallocated step by step grows like one that is appended to. */
    if (range->at == range->inode.allocated && hole_end >= range->inode.size &&
        fs->super.fit == BUDDYFS_FIT_EXACT && !fs->volume->build)
        request.growth += geometry_blocks(geometry, store_likely_growth(fs, range->at));
    if ((rc = fs_fail(fs, take_blocks(range, request, &run))) < 0 ||
        (rc = extent_add_unwritten(fs, &range->inode, range->at, run)) < 0)
        return rc;
    range->at += geometry_bytes(geometry, run.count);
    return inode_save(fs, &range->inode);
}

static int preallocate_step(struct range *range)
{
    struct extent extent;
    int rc = next_extent(range, TX_UPDATE, &extent);
    if (rc < 0)
        return rc;
    range->inode.flags |= INODE_PREALLOCATED;
    if (rc == 0 || extent.offset > range->at)
        return fill_hole(range, rc ? extent.offset : range->end);
    return extent_packed(&extent) ? unpack(range, &extent) : make_own(range, &extent);
}

static int preallocate(struct range range, bool replace)
{
    const struct geometry *geometry = fs_geometry(range.fs);
    struct range blocks = range;
    blocks.at = align_down(range.at, geometry->block_size);
    blocks.end = align_up(range.end, geometry->block_size);
    uint64_t missing;
    /* Blocks whose other owners have gone need no copy once that is committed. */
    int rc = ownership_awaits_commit(range.fs) ? fs_commit(range.fs) : 0;
    if (rc < 0 || (rc = count_missing(blocks, &missing)) < 0)
        return rc;
    if (missing)
        rc = transaction_admit(range.fs, TX_ADD, with_promises(geometry, missing));
    if (rc >= 0)
        rc = replace ? punch(range) : 0;
    while (rc == 0 && blocks.at < blocks.end)
        rc = preallocate_step(&blocks);
    return rc;
}

static int finish(struct range *range, unsigned mode)
{
    struct buddyfs *fs = range->fs;
    struct inode *inode = &range->inode;
    int rc = transaction_admit(fs, TX_UPDATE, 0);
    if (rc < 0 || (rc = inode_load(fs, inode->ino, inode)) < 0)
        return rc;
    if (!(mode & BUDDYFS_PUNCH_HOLE))
        inode->flags |= INODE_PREALLOCATED;
    if (!(mode & BUDDYFS_KEEP_SIZE))
        inode->size = max64(inode->size, range->end);
    inode_touch(fs, inode, TOUCH_CONTENT);
    return inode_save(fs, inode);
}

int buddyfs_allocate(struct buddyfs *fs, uint64_t ino, unsigned mode, uint64_t offset,
                     uint64_t length)
{
    if (mode != (BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE) &&
        mode & ~(unsigned)(BUDDYFS_ZERO_RANGE | BUDDYFS_KEEP_SIZE))
        return -EOPNOTSUPP;
    if (!length || offset > BUDDYFS_FILE_MAX || length > BUDDYFS_FILE_MAX - offset)
        return length ? -EFBIG : -EINVAL;
    struct range range = {fs, .at = offset, .end = offset + length};
    int rc = fs_enter(fs);
    if (rc == 0 && (rc = inode_load_regular(fs, ino, &range.inode)) == 0 &&
        (rc = buffer_store(fs, ino)) == 0)
        rc = mode & BUDDYFS_PUNCH_HOLE ? punch(range)
                                       : preallocate(range, mode & BUDDYFS_ZERO_RANGE);
    return fs_leave(fs, rc < 0 ? rc : finish(&range, mode));
}
