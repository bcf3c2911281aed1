#include "fs/file/home.h"

#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/adopt.h"
#include "fs/extents/extent.h"
#include "fs/extents/move.h"
#include "fs/extents/store.h"
#include "space/homes.h"
#include "space/search.h"

/* A file that is larger than the free space gets homes by the stretch, of one of two lengths. */
#define STRETCH_LONG (64 * MIB)
#define STRETCH_SHORT_PART 16
#define STRETCH_SHARE_OF_FREE 8
#define STRETCH_FILLING_PART 8
#define STRETCH_SHARED (256 * MIB) /* of a shared file that is written to */

/* Counting a stretch's data takes time, so only a write that meets such a boundary does it. */
#define STRETCH_LOOK_EVERY (128 * KIB)

/* What one write may move: a quarter of the range, but within these bounds. */
#define MOVE_PART 4
#define MOVE_LEAST (5 * MIB)
#define MOVE_MOST (48 * MIB)
#define GROWING_MOVE_PART 8 /* of all that was written, for files that are only appended to */

/* How many runs the homes of a range may have, for one write. */
#define RUNS_MOST 64

/* A write into a hole that has no home. Ranges are in the file's blocks. */
struct arrival {
    struct buddyfs *fs;
    struct inode *inode;
    struct run blocks; /* that are written */
    uint64_t end;      /* of the file, with them */
    uint64_t data;     /* blocks that the file has */
};

static struct run lacking(const struct arrival *arrival, struct run range)
{
    return homes_lacking(&fs_space(arrival->fs)->reservations, arrival->inode->ino,
                         arrival->blocks.start, range);
}

static bool has_home(const struct arrival *arrival)
{
    return homes_find(&fs_space(arrival->fs)->reservations, arrival->inode->ino,
                      arrival->blocks.start)
        .count;
}

static bool extends_file(const struct arrival *arrival)
{
    return arrival->end > geometry_blocks(fs_geometry(arrival->fs), arrival->inode->size);
}

/* Counts the blocks that the file has in a range, but stops once there are more than `most`. */
static int count_data(const struct arrival *arrival, struct run range, uint64_t most,
                      uint64_t *data)
{
    struct mapping mapping;
    int rc = 0;
    *data = 0;
    for (uint64_t at = range.start; at < run_end(range) && *data <= most;
         at = run_end(mapping.blocks)) {
        rc = mapping_from(arrival->fs, arrival->inode->ino, at, &mapping);
        if (rc <= 0 || mapping.blocks.start >= run_end(range))
            break;
        *data += mapping.blocks.count;
    }
    return rc < 0 ? rc : 0;
}

/* Blocks to reserve behind a range. A size that was set once, before the data came, is believed. */
static int likely_growth(const struct arrival *arrival, struct run range, uint64_t *growth)
{
    const struct geometry *geometry = fs_geometry(arrival->fs);
    struct mapping last;
    *growth = 0;
    if (run_end(range) < arrival->end)
        return 0;
    int rc = mapping_from(arrival->fs, arrival->inode->ino, arrival->end - 1, &last);
    if (rc > 0 || extends_file(arrival) || arrival->data >= arrival->end / MOVE_PART) {
        uint64_t size = geometry_bytes(geometry, arrival->data + arrival->blocks.count);
        *growth = geometry_blocks(geometry, store_likely_growth(arrival->fs, size));
    }
    return rc < 0 ? rc : 0;
}

/* Finds new homes for a range, in as few runs as the free space allows. */
static int found_homes(const struct arrival *arrival, struct run range)
{
    struct request request = {arrival->inode->ino, range.count, .first = range.start};
    int rc = likely_growth(arrival, range, &request.growth);
    struct run run = {.count = 1};
    for (unsigned i = 0; rc == 0 && request.blocks && run.count && i < RUNS_MOST; i++) {
        rc = place_home(fs_space(arrival->fs), &request, &run);
        request.first += run.count;
        request.blocks -= run.count;
    }
    return rc;
}

/* Moves an extent as far as its home has room. One that is shared stays with its other owners. */
static int bring_home(const struct arrival *arrival, const struct extent *extent)
{
    struct buddyfs *fs = arrival->fs;
    struct run run = extent_run(fs_geometry(fs), extent);
    struct request request = {arrival->inode->ino, run.count,
                              .first = geometry_blocks(fs_geometry(fs), extent->offset)};
    int rc = ownership_find_shared(fs, run, &(struct run){0});
    if (rc != 0)
        return rc < 0 ? rc : 0;
    /* Where one home ends and the next begins, an extent is cut in two. */
    for (struct extent rest = *extent; rc == 0 && request.blocks;) {
        if ((rc = transaction_admit(fs, TX_ADD, request.blocks)) < 0 ||
            (rc = fs_fail(fs, place_at_home(fs_space(fs), &request, &run))) < 0 || !run.count ||
            (rc = move_extent(fs, arrival->inode, &rest, rest.offset, run)) < 0)
            break;
        transaction_settle(fs);
        fs_space(fs)->tally.moved += run.count;
        request.first += run.count;
        request.blocks -= run.count;
        if (request.blocks &&
            (rc = extent_find(fs, request.owner, geometry_bytes(fs_geometry(fs), request.first),
                              &rest)) > 0)
            rc = 0;
    }
    return rc;
}

static int gather(const struct arrival *arrival, struct run range)
{
    struct buddyfs *fs = arrival->fs;
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t at = geometry_bytes(geometry, range.start),
             end = geometry_bytes(geometry, run_end(range));
    struct extent extent;
    int rc = 0;
    while (rc == 0 && at < end && (rc = extent_find(fs, arrival->inode->ino, at, &extent)) > 0) {
        bool inside = extent.offset >= at && extent.offset < end;
        at = extent_limit(geometry, &extent);
        rc = inside && !extent_packed(&extent) ? bring_home(arrival, &extent) : 0;
    }
    /* The write itself may still fit. */
    return rc == -ENOSPC && !fs->failure ? 0 : rc;
}

/* Whether, with `blocks` more, no more than a part of all that was written has been moved. */
static bool within_budget(const struct buddyfs *fs, uint64_t blocks, uint64_t part)
{
    uint64_t moved = geometry_bytes(fs_geometry(fs), fs_space(fs)->tally.moved);
    uint64_t written = excess(fs_space(fs)->reservations.placed, moved);
    return moved + geometry_bytes(fs_geometry(fs), blocks) <=
           (written + MOVE_PART * MOVE_MOST) / part;
}

/* Whether to move the `data` blocks that a range has. */
static bool may_move(const struct arrival *arrival, struct run range, uint64_t data)
{
    const struct geometry *geometry = fs_geometry(arrival->fs);
    uint64_t part = geometry_bytes(geometry, range.count / MOVE_PART);
    return geometry_bytes(geometry, data) <= min64(max64(part, MOVE_LEAST), MOVE_MOST) &&
           within_budget(arrival->fs, data, MOVE_PART);
}

/* Moves a short file that is appended to, if its way is blocked and there is room elsewhere. */
static int settle_growing(const struct arrival *arrival)
{
    struct buddyfs *fs = arrival->fs;
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t size = geometry_bytes(geometry, arrival->data), ino = arrival->inode->ino;
    uint64_t needed = 2 * arrival->blocks.count;
    if (size <= PLACE_SMALL || size > MOVE_LEAST || arrival->inode->flags & INODE_PREALLOCATED ||
        reservations_of(&fs_space(fs)->reservations, ino).count >= needed ||
        !within_budget(fs, arrival->data, GROWING_MOVE_PART))
        return 0;
    struct mapping last;
    struct run room;
    int rc = mapping_before(fs, ino, arrival->data, &last);
    if (rc <= 0 || !last.address ||
        (rc = search_at(fs_space(fs), ino, last.address + last.blocks.count, needed, &room)) < 0 ||
        room.count == needed)
        return rc < 0 ? rc : 0;
    struct request request = {ino, arrival->end,
                              .growth = geometry_blocks(geometry, store_likely_growth(fs, size)),
                              .whole = true};
    struct run run;
    homes_drop(&fs_space(fs)->reservations, ino, (struct run){0, arrival->end});
    rc = place_home(fs_space(fs), &request, &run);
    return rc < 0 || !run.count ? rc : gather(arrival, (struct run){0, arrival->end});
}

/*
 * Gives a range with little data one home: where that data is, or else a new one that it moves to.
 */
static int settle_range(const struct arrival *arrival, struct run range)
{
    struct adoption adoption = {arrival->inode->ino, lacking(arrival, range),
                                .extents_left = UINT64_MAX};
    int rc = adopt_homes(arrival->fs, &adoption);
    if (rc < 0 || !adoption.broken)
        return rc;
    homes_drop(&fs_space(arrival->fs)->reservations, arrival->inode->ino, range);
    rc = found_homes(arrival, range);
    return rc < 0 ? rc : gather(arrival, range);
}

/* Gives a home to just the hole that is written to, next to its neighbours if there is room. */
static int settle_hole(const struct arrival *arrival, struct run range)
{
    struct buddyfs *fs = arrival->fs;
    struct mapping before = {0}, after = {.blocks.start = UINT64_MAX};
    int rc = mapping_before(fs, arrival->inode->ino, arrival->blocks.start, &before);
    if (rc < 0 || (rc = mapping_from(fs, arrival->inode->ino, arrival->blocks.start, &after)) < 0)
        return rc;
    uint64_t start = max64(range.start, run_end(before.blocks));
    struct run hole = {start, excess(min64(run_end(range), after.blocks.start), start)};
    struct adoption adoption = {arrival->inode->ino, lacking(arrival, hole), .extents_left = 1};
    rc = adopt_homes(fs, &adoption);
    return rc < 0 || has_home(arrival) ? rc : found_homes(arrival, lacking(arrival, hole));
}

static int settle_file(const struct arrival *arrival)
{
    struct run file = {0, arrival->end};
    bool outgrown = extends_file(arrival) ||
                    !homes_exist(&fs_space(arrival->fs)->reservations, arrival->inode->ino);
    return outgrown && may_move(arrival, file, arrival->data) ? settle_range(arrival, file)
                                                              : settle_hole(arrival, file);
}

/* Settles the stretch of this length that is written to, if the file is filling around there. */
static int try_stretch(const struct arrival *arrival, uint64_t length)
{
    uint64_t block = arrival->blocks.start, enough = length / STRETCH_FILLING_PART, data;
    int rc = count_data(arrival, (struct run){excess(block, length / 2), length}, enough, &data);
    if (rc < 0 || data < max64(enough, 1))
        return rc;
    uint64_t start = align_down(block, length);
    struct run stretch = lacking(arrival, (struct run){start, min64(length, arrival->end - start)});
    if ((rc = count_data(arrival, stretch, length / MOVE_PART, &data)) < 0)
        return rc;
    bool movable = data <= length / MOVE_PART && may_move(arrival, stretch, data);
    return movable ? settle_range(arrival, stretch) : settle_hole(arrival, stretch);
}

static int settle_stretch(const struct arrival *arrival)
{
    struct buddyfs *fs = arrival->fs;
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t every = geometry_blocks(geometry, STRETCH_LOOK_EVERY);
    if (align_up(arrival->blocks.start, every) >= run_end(arrival->blocks))
        return 0;
    uint64_t length = geometry_blocks(geometry, STRETCH_LONG);
    while (length > STRETCH_SHORT_PART &&
           length > space_free_blocks(fs_space(fs)) / STRETCH_SHARE_OF_FREE)
        length /= 2;
    int rc = try_stretch(arrival, length);
    return rc < 0 || has_home(arrival) ? rc : try_stretch(arrival, length / STRETCH_SHORT_PART);
}

/* False if the blocks need no home, or have one. */
static bool arrive(struct buddyfs *fs, struct inode *inode, struct run bytes,
                   struct arrival *arrival)
{
    const struct geometry *geometry = fs_geometry(fs);
    if (fs_space(fs)->policy->from_scratch || fs->super.fit != BUDDYFS_FIT_EXACT)
        return false;
    adopt_unfinished_files(fs);
    uint64_t end = geometry_blocks(geometry, run_end(bytes));
    *arrival = (struct arrival){fs, inode, run_between(bytes.start >> geometry->block_shift, end),
                                max64(end, geometry_blocks(geometry, inode->size)),
                                geometry_blocks(geometry, inode->allocated)};
    bool compressing = fs->packer && !(inode->flags & INODE_PREALLOCATED);
    return !compressing && !has_home(arrival);
}

int home_prepare(struct buddyfs *fs, struct inode *inode, uint64_t offset, uint64_t length)
{
    struct arrival arrival;
    if (!arrive(fs, inode, (struct run){offset, length}, &arrival))
        return 0;
    uint64_t first = arrival.blocks.start, size = geometry_blocks(fs_geometry(fs), inode->size);
    /* Many a sparse file never gets a second piece. */
    if (!arrival.data)
        return 0;
    if (first == size && arrival.data >= size)
        return settle_growing(&arrival);
    uint64_t holes = min64(excess(arrival.end, arrival.data),
                           lacking(&arrival, (struct run){0, arrival.end}).count);
    if (holes > space_free_blocks(fs_space(fs)))
        return settle_stretch(&arrival);
    return adopt_is_filling(fs_geometry(fs), arrival.data + arrival.blocks.count, arrival.end)
               ? settle_file(&arrival)
               : 0;
}

int home_prepare_copy(struct buddyfs *fs, struct inode *inode, struct run bytes)
{
    struct arrival arrival;
    if (inode->size <= WINDOW || !arrive(fs, inode, bytes, &arrival))
        return 0;
    uint64_t length = geometry_blocks(fs_geometry(fs), STRETCH_SHARED);
    while (length > space_free_blocks(fs_space(fs)) && length > arrival.blocks.count)
        length /= 2;
    uint64_t start = align_down(arrival.blocks.start, length);
    struct run range = lacking(&arrival, run_between(start, min64(start + length, arrival.end)));
    int rc = adopt_copies(fs, inode->ino, range, arrival.blocks);
    return rc < 0 || has_home(&arrival) ? rc : found_homes(&arrival, range);
}
