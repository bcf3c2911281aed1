/* The rules of docs/developing/placement.md, apart from how much a file asks for, which is in
 * fs/extents/store.c. */
#include "space/place.h"

#include "space/homes.h"
#include "space/nodes.h"
#include "space/search.h"

#include <errno.h>

/* On a crowded volume a batch looks for runs no longer than this, to spare those of large files. */
#define STRETCH_BYTES (256 * KIB)

/* How much may wait for a commit there. The floor keeps such commits rare beside the writing. */
#define DEFERRED_SHARE_OF_FREE 16
#define DEFERRED_BYTES_MIN (4 * MIB)

/* Free space is shared among the growing files as if there were at least so many. */
#define GROWING_LEAST 4

/* Most files never use their share, and one that lacks room borrows from the longest. */
#define OVERBOOKING 4

/* A shorter run is no home for a longer range. */
#define HOME_BYTES_MIN (64 * KIB)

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

/* The tightest run for the data and its growth, or else the longest that is outside all homes. */
static int find_outside_homes(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    /* A full search for each of many pieces would take long, and find only a little more. */
    bool next_piece = request->goal && request->goal == run_end(space->cut);
    uint64_t enough = space->cut.count - space->cut.count / 4;
    int rc = next_piece && enough < request->blocks
                 ? search_enough(space, request->owner, enough, run)
             : request->growth ? search_roomy(space, request->owner, wanted, run)
                               : search_tightest(space, request->owner, wanted, run);
    if (rc == 0 && run->count < wanted && reservations_drop_idle(&space->reservations))
        rc = search_tightest(space, request->owner, wanted, run);
    if (rc == 0 && run->count < wanted)
        rc = borrow(space, request, run);
    return rc;
}

/* Replaces `run` by part of a home, if that is much longer. A busy home yields only to data. */
static int intrude(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    struct run inside;
    int rc = search_tightest(space, OWNER_GUEST, wanted, &inside);
    inside.count = min64(inside.count, wanted);
    if (rc < 0 || inside.count < 2 * run->count ||
        (run->count >= request->blocks && homes_are_busy(&space->reservations, inside)))
        return rc;
    homes_cut(&space->reservations, inside);
    *run = inside;
    return 0;
}

static int find_best(struct space *space, const struct request *request, struct run *run)
{
    int rc = find_outside_homes(space, request, run);
    if (rc == 0 && space->reservations.homes && 2 * run->count <= request->blocks + request->growth)
        rc = intrude(space, request, run);
    space->cut = run->count < request->blocks ? *run : (struct run){0};
    return rc;
}

uint64_t place_fair_share(const struct space *space, uint64_t room)
{
    const struct reservations *reservations = &space->reservations;
    uint64_t growing = reservations_growing(reservations) + space->newcomers;
    /* Homes can have more vacant blocks than are left, since they yield. */
    return (room - min64(reservations->vacant, room / 2)) /
           max64(GROWING_LEAST, growing / OVERBOOKING);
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

static int take(struct space *space, struct run run, enum choice choice)
{
    space->reservations.placed += geometry_bytes(space_geometry(space), run.count);
    space->tally.chosen[choice]++;
    return space_claim(space, run);
}

int place_at_home(struct space *space, const struct request *request, struct run *run)
{
    struct run home = homes_find(&space->reservations, request->owner, request->first);
    *run = (struct run){0};
    int rc = home.count ? search_at(space, OWNER_GUEST, home.start,
                                    min64(home.count, request->blocks), run)
                        : 0;
    if (rc < 0 || !run->count)
        return rc;
    homes_fill(&space->reservations, request->owner, (struct run){request->first, run->count});
    return take(space, *run, CHOSEN_AT_HOME);
}

int place_home(struct space *space, const struct request *request, struct run *run)
{
    struct reservations *reservations = &space->reservations;
    uint64_t least = request->whole ? 2 * request->blocks
                                    : min64(request->blocks,
                                            geometry_blocks(space_geometry(space), HOME_BYTES_MIN));
    struct run found;
    *run = (struct run){0};
    nodes_reserve_zone(space);
    int rc = find_outside_homes(space, request, &found);
    if (rc == 0 && found.count < least && homes_drop_idle(reservations))
        rc = find_outside_homes(space, request, &found);
    if (rc < 0 || found.count < least)
        return rc;
    *run = (struct run){found.start, min64(found.count, request->blocks)};
    homes_add(reservations, request->owner, request->first, *run, run->count);
    if (request->growth)
        reservations_set(
            reservations, request->owner,
            (struct run){run_end(*run), min64(request->growth, found.count - run->count)});
    space->tally.chosen[space->choice]++;
    return 0;
}

int place_growth(struct space *space, uint64_t owner, uint64_t goal, uint64_t most)
{
    struct run run;
    int rc = search_at(space, owner, goal, most, &run);
    if (rc == 0)
        reservations_set(&space->reservations, owner, run);
    return rc;
}

static int place_anywhere(struct space *space, const struct request *request, struct run *run)
{
    struct run found = {0};
    space->choice = CHOSEN_IN_PLACE;
    nodes_reserve_zone(space);
    int rc = request->goal ? find_in_place(space, request, &found) : 0;
    if (rc == 0 && !found.count)
        rc = find_elsewhere(space, request, &found);
    enum choice choice = space->choice;
    if (rc == 0 && found.count >= request->blocks && !request->goal)
        rc = step_over_gap(space, request, &found);
    if (rc < 0 || !found.count)
        return rc < 0 ? rc : -ENOSPC;
    *run = (struct run){found.start, min64(found.count, request->blocks)};
    struct run behind = {run_end(*run), min64(request->growth, found.count - run->count)};
    reservations_set(&space->reservations, request->owner, behind);
    space->cursor = run_end(*run);
    return take(space, *run, choice);
}

int place_data(struct space *space, const struct request *request, struct run *run)
{
    *run = (struct run){0};
    int rc = request->may_go_home && !request->whole ? place_at_home(space, request, run) : 0;
    return rc < 0 || run->count ? rc : place_anywhere(space, request, run);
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
