/* The rules of docs/developing/placement.md, apart from how much a file asks for, which is in
 * fs/extents/store.c. */
#include "space/place.h"

#include "space/nodes.h"
#include "space/search.h"

#include <errno.h>

/* On a crowded volume a batch looks for runs no longer than this, to spare those of large files. */
#define STRETCH_BYTES (256 * KIB)

/* How much may wait for a commit there. The floor keeps such commits rare beside the writing. */
#define DEFERRED_SHARE_OF_FREE 16
#define DEFERRED_BYTES_MIN (4 * MIB)

static struct run from_here_on(const struct space *space, uint64_t start)
{
    return (struct run){start, excess(space_geometry(space)->managed, start)};
}

/* Any run of `least` blocks at all. Even the nodes' zone yields before a request is refused. */
static int find_last_resort(struct space *space, uint64_t owner, uint64_t least, uint64_t most,
                            struct run *run)
{
    int rc = space_open_gaps(space);
    if (rc < 0)
        return rc;
    do
        rc = search_first(space, owner, from_here_on(space, 0), least, most, run);
    while (rc == 0 && !run->count && reservations_yield(&space->reservations));
    return rc == 0 && !run->count ? -ENOSPC : rc;
}

/* Replaces `run` by the far end of another file's reservation, if that serves better. */
static int borrow(struct space *space, const struct request *request, struct run *run)
{
    const struct reservation *lender = reservations_longest(&space->reservations, request->owner);
    if (!lender)
        return 0;
    uint64_t wanted = request->blocks + request->growth;
    struct run shared;
    int rc =
        search_at(space, lender->owner, lender->run.start, lender->run.count + wanted, &shared);
    /* What is certain goes before what is only likely; two growing files share alike. */
    uint64_t part = min64(wanted, max64(request->blocks, (shared.count + request->blocks) / 2));
    part = min64(part, shared.count);
    uint64_t worthwhile = run->count + (run->count < request->blocks ? 0 : run->count / 2);
    if (rc == 0 && part > worthwhile) {
        *run = (struct run){run_end(shared) - part, part};
        reservations_cut(&space->reservations, *run);
    }
    return rc;
}

/* The tightest run for the data and its growth, or else the longest that is to be had. */
static int find_best(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    /* A full search for each of many pieces would take long, and find only a little more. */
    bool next_piece = request->goal && request->goal == run_end(space->cut);
    uint64_t enough = space->cut.count - space->cut.count / 4;
    int rc = next_piece && enough < request->blocks
                 ? search_enough(space, request->owner, enough, run)
                 : search_tightest(space, request->owner, wanted, run);
    if (rc == 0 && run->count < wanted && reservations_drop_idle(&space->reservations))
        rc = search_tightest(space, request->owner, wanted, run);
    if (rc == 0 && run->count < wanted)
        rc = borrow(space, request, run);
    space->cut = run->count < request->blocks ? *run : (struct run){0};
    return rc;
}

bool place_is_roomy(const struct space *space)
{
    return space_free_blocks(space) > space_geometry(space)->managed / 2;
}

bool place_wants_commit(const struct space *space)
{
    uint64_t least = geometry_blocks(space_geometry(space), DEFERRED_BYTES_MIN);
    return !space->packed && !place_is_roomy(space) &&
           space->deferred.blocks > max64(least, space_free_blocks(space) / DEFERRED_SHARE_OF_FREE);
}

static uint64_t stretch_blocks(const struct space *space)
{
    uint64_t most = geometry_blocks(space_geometry(space), STRETCH_BYTES);
    return place_is_roomy(space) ? space->batch_blocks : min64(space->batch_blocks, most);
}

static int find_in_batch(struct space *space, const struct request *request, struct run *run)
{
    uint64_t most = min64(request->blocks, space->batch.count);
    int rc = search_at(space, request->owner, space->batch.start, most, run);
    if (rc == 0 && run->count < request->blocks) {
        uint64_t wanted = max64(request->blocks, stretch_blocks(space));
        rc = search_tightest(space, request->owner, wanted, run);
        space->batch = *run;
    }
    space->batch.start += request->blocks;
    space->batch.count = excess(space->batch.count, request->blocks);
    space->batch_blocks = excess(space->batch_blocks, request->blocks);
    return rc;
}

static int find_in_place(struct space *space, const struct request *request, struct run *run)
{
    int rc =
        search_at(space, request->owner, request->goal, request->blocks + request->growth, run);
    /* Filling what is left behind a file costs it no extent. */
    if (request->whole && run->count < request->blocks)
        run->count = 0;
    return rc;
}

static int find_elsewhere(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    if (space->packed)
        return search_first(space, request->owner, from_here_on(space, space->cursor), wanted,
                            wanted, run);
    int rc = request->in_batch && space->batch_blocks ? find_in_batch(space, request, run) : 0;
    if (rc == 0 && run->count < request->blocks)
        rc = find_best(space, request, run);
    uint64_t least = request->whole ? request->blocks : 1;
    if (rc == 0 && run->count < least)
        rc = find_last_resort(space, request->owner, least, request->blocks, run);
    return rc;
}

static int step_over_gap(struct space *space, const struct request *request, struct run *run)
{
    struct run needed = {run->start, min64(run->count, request->blocks + request->growth)};
    int rc = nodes_leave_gap(space, request->owner, &needed);
    if (needed.start == run->start)
        return rc;
    if (space->batch.start == run->start + request->blocks)
        space->batch.start = needed.start + request->blocks;
    *run = needed;
    return rc;
}

int place_data(struct space *space, const struct request *request, struct run *run)
{
    struct run found = {0};
    nodes_reserve_zone(space);
    int rc = request->goal ? find_in_place(space, request, &found) : 0;
    if (rc == 0 && !found.count)
        rc = find_elsewhere(space, request, &found);
    if (rc == 0 && found.count >= request->blocks && !request->goal)
        rc = step_over_gap(space, request, &found);
    if (rc < 0 || !found.count)
        return rc < 0 ? rc : -ENOSPC;
    *run = (struct run){found.start, min64(found.count, request->blocks)};
    struct run behind = {run_end(*run), min64(request->growth, found.count - run->count)};
    reservations_set(&space->reservations, request->owner, behind);
    space->reservations.placed += geometry_bytes(space_geometry(space), run->count);
    space->cursor = run_end(*run);
    return space_claim(space, *run);
}

void place_batch(struct space *space, uint64_t blocks)
{
    space->batch = (struct run){0};
    space->batch_blocks = blocks;
}

int place_room_at(struct space *space, uint64_t owner, uint64_t goal, uint64_t most,
                  uint64_t *blocks)
{
    struct run run;
    int rc = search_at(space, owner, goal, most, &run);
    *blocks = run.count;
    return rc;
}

/* Asks each group that has one of `classes`, until one gives a block. */
static int take_from_groups(struct space *space, uint64_t classes, uint64_t size, struct run *run)
{
    struct groups *groups = &space->groups;
    for (uint64_t group = 0;; group++) {
        struct buddy *buddy;
        struct buddy_block block;
        int rc = groups_find(groups, classes, &group);
        if (rc <= 0 || (rc = groups_get(groups, group, &buddy)) < 0)
            return rc;
        if (buddy_free_units(buddy) < size)
            continue;
        rc = buddy_alloc(buddy, size, &block);
        groups_changed(groups, group);
        if (rc == 0) {
            *run = (struct run){groups_span(groups, group).start + block.address, block.size};
            return 0;
        }
    }
}

int place_class(struct space *space, unsigned size_class, struct run *run)
{
    uint64_t size = space->groups.slots.super->scheme.size[size_class];
    *run = (struct run){0};
    if (size > groups_span(&space->groups, 0).count)
        return 0;
    int rc = take_from_groups(space, UINT64_MAX << size_class, size, run);
    /* Coalescing the locally free blocks may still make one. */
    if (rc == 0 && !run->count)
        rc = take_from_groups(space, UINT64_MAX, size, run);
    return rc;
}
