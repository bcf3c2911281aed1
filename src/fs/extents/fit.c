/*
 * A file that is stored at once gets the blocks that its rule names. One that grows cannot know its
 * size, so under either rule it grows to the next class, which doubles it in Koch's binary scheme.
 * Where no such block is free, smaller ones serve, since free space is never refused.
 */
#include "fs/extents/fit.h"

#include "fs/core/room.h"
#include "space/whole.h"

/* The smallest class that holds `blocks`, or the largest that they fill; the largest there is. */
static unsigned class_near(const struct buddy_scheme *scheme, uint64_t blocks, bool round_up)
{
    int above = buddy_scheme_class(scheme, blocks);
    if (above < 0)
        return scheme->classes - 1;
    return (unsigned)above - (!round_up && scheme->size[above] != blocks);
}

/* So many blocks, rounded up to a class; beyond the largest, what is left over is rounded. */
static uint64_t total_as_one(const struct buddy_scheme *scheme, uint64_t blocks)
{
    uint64_t rest = blocks % scheme->size[scheme->classes - 1];
    return blocks - rest + (rest ? scheme->size[class_near(scheme, rest, true)] : 0);
}

static bool can_spare(const struct buddyfs *fs, uint64_t surplus)
{
    uint64_t bytes = geometry_bytes(fs_geometry(fs), surplus);
    uint64_t promised = bytes / WINDOW * fs_geometry(fs)->node_blocks; /* see fs_room() */
    return !surplus || fs_has_room(fs, TX_ADD, store_worst_case(fs, bytes) + promised);
}

static int take_class_or_smaller(struct buddyfs *fs, const struct request *request, unsigned first,
                                 uint64_t blocks, struct run *run)
{
    const struct buddy_scheme *scheme = &fs->super.scheme;
    *run = (struct run){0};
    int rc = 0;
    for (unsigned c = first + 1; rc == 0 && !run->count && c-- > 0;)
        if (can_spare(fs, excess(scheme->size[c], blocks)))
            rc = whole_take(fs_space(fs), request->owner, c, run);
    /* The last free blocks can be those that were set aside for nodes. */
    return rc < 0 || run->count
               ? rc
               : place_data(fs_space(fs), &(struct request){request->owner, 1}, run);
}

/* A build knows a file's size from its first piece on, so the blocks are chosen for all of it. */
static int place_in_build(struct buddyfs *fs, const struct request *request, struct run *run)
{
    struct whole_blocks *whole = &fs_space(fs)->whole;
    int rc = 0;
    if (whole->owner != request->owner) {
        rc = whole->rest.count ? whole_release(fs_space(fs), whole->rest) : 0;
        whole->owner = request->owner;
        whole->taken = 0;
        whole->rest = (struct run){0};
    }
    if (rc == 0 && !whole->rest.count) {
        uint64_t blocks = request->blocks + request->growth;
        unsigned first = class_near(&fs->super.scheme, blocks, ++whole->taken >= fs->super.pieces);
        rc = take_class_or_smaller(fs, request, first, blocks, &whole->rest);
    }
    *run = whole->rest;
    if (request->growth)
        run->count = min64(run->count, request->blocks);
    whole->rest = (struct run){run_end(*run), whole->rest.count - run->count};
    return rc;
}

int fit_place(struct buddyfs *fs, struct request request, struct fit_progress so_far,
              struct run *run)
{
    const struct buddy_scheme *scheme = &fs->super.scheme;
    if (fs->volume->build)
        return place_in_build(fs, &request, run);
    bool round_up = so_far.may_exceed && so_far.placed + 1 >= fs->super.pieces;
    uint64_t blocks = so_far.had ? total_as_one(scheme, so_far.had + request.blocks) - so_far.had
                                 : request.blocks;
    unsigned first = class_near(scheme, blocks, round_up && !so_far.had);
    return take_class_or_smaller(fs, &request, first, request.blocks, run);
}
