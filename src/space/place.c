/*
 * The order of the choices in docs/developing/placement.md: at home, in place, then by the policy.
 */
#include "space/place.h"

#include "space/homes.h"
#include "space/nodes.h"
#include "space/search.h"

#include <errno.h>

/* A growing file reserves this multiple of its size; one that is not small, within bounds. */
#define GROWTH_FACTOR 16
#define GROWTH_MIN (8 * MIB)
#define GROWTH_MAX (128 * MIB)

/* Free space is shared among the growing files as if there were at least so many. */
#define GROWING_LEAST 4

/* Most files never use their share, and one that lacks room borrows from the roomiest. */
#define OVERBOOKING 4

/* How much may wait for a commit unless the volume is roomy. The floor keeps commits rare. */
#define DEFERRED_SHARE_OF_FREE 16
#define DEFERRED_BYTES_MIN (4 * MIB)

/* A shorter run is no home for a longer range. */
#define HOME_BYTES_MIN (64 * KIB)

static uint64_t blocks_of(const struct space *space, uint64_t bytes)
{
    return geometry_blocks(space_geometry(space), bytes);
}

static struct run everywhere(const struct space *space)
{
    return (struct run){0, space_geometry(space)->managed};
}

void place_choose_policy(struct space *space, const struct policy *policy, uint64_t cursor)
{
    reservations_clear(&space->reservations);
    space->nodes.zone_reserved = false;
    space->nodes.made = 0;
    space->policy = policy;
    space->cursor = cursor;
}

bool place_is_roomy(const struct space *space)
{
    return space_free_blocks(space) > space_geometry(space)->managed / 2;
}

bool place_wants_commit(const struct space *space)
{
    return !place_is_roomy(space) &&
           space->deferred.blocks > max64(blocks_of(space, DEFERRED_BYTES_MIN),
                                          space_free_blocks(space) / DEFERRED_SHARE_OF_FREE);
}

/* Reservations */

uint64_t place_likely_growth(const struct space *space, uint64_t blocks, uint64_t room)
{
    const struct reservations *reservations = &space->reservations;
    const struct buddy_scheme *scheme = space_scheme(space);
    uint64_t growing = reservations->count - reservations->homes;
    uint64_t share = room / max64(GROWING_LEAST, growing / OVERBOOKING);
    uint64_t most = min64(blocks_of(space, GROWTH_MAX), share);
    uint64_t least = blocks > blocks_of(space, PLACE_SMALL) ? blocks_of(space, GROWTH_MIN) : 0;
    uint64_t growth = min64(max64(GROWTH_FACTOR * blocks, least), most);
    int size_class = buddy_scheme_class(scheme, growth);
    return size_class < 0 || !growth ? growth : scheme->size[size_class];
}

static void reserve_behind(struct space *space, uint64_t owner, struct run run)
{
    if (!(space->without & WITHOUT_RESERVATIONS))
        reservations_set(&space->reservations, owner, run);
}

/* The owner is leaving its reservation, whose blocks may be part of the best run. */
static int find_elsewhere(struct space *space, const struct request *request, struct run *run)
{
    reservations_set(&space->reservations, request->owner, (struct run){0});
    int rc = space->policy->find_data(space, request, run);
    run->count = min64(run->count, request->blocks + request->growth);
    return rc;
}

int place_home(struct space *space, const struct request *request, struct run *run)
{
    uint64_t least = request->whole ? 2 * request->blocks
                                    : min64(request->blocks, blocks_of(space, HOME_BYTES_MIN));
    struct run found = {0};
    *run = (struct run){0};
    int rc = space->without & WITHOUT_RESERVATIONS ? 0 : find_elsewhere(space, request, &found);
    if (rc < 0 || found.count < least)
        return rc;
    *run = (struct run){found.start, min64(found.count, request->blocks)};
    reservations_cut(&space->reservations, found);
    homes_add(&space->reservations, request->owner, request->first, *run, run->count);
    reserve_behind(space, request->owner, run_between(run_end(*run), run_end(found)));
    space->tally.chosen[space->choice]++;
    return 0;
}

/* Data */

static int take(struct space *space, struct run run, enum choice choice)
{
    uint64_t bytes = geometry_bytes(space_geometry(space), run.count);
    space->reservations.placed += bytes;
    space->nodes.data_bytes += bytes;
    space->tally.chosen[choice]++;
    return space_claim(space, run);
}

int place_at_home(struct space *space, const struct request *request, struct run *run)
{
    struct run home = homes_find(&space->reservations, request->owner, request->first);
    int rc = search_at(space, OWNER_ANYBODY, home.start, min64(home.count, request->blocks), run);
    if (rc < 0 || !run->count)
        return rc;
    homes_fill(&space->reservations, request->owner, (struct run){request->first, run->count});
    return take(space, *run, CHOSEN_AT_HOME);
}

static int find_in_place(struct space *space, const struct request *request, struct run *run)
{
    uint64_t goal = request->goal;
    if (request->in_row && !goal)
        goal = reservations_of(&space->reservations, request->owner).start;
    int rc =
        search_at(space, request->owner, goal, goal ? request->blocks + request->growth : 0, run);
    /* Filling what is left behind a file costs it no extent. */
    if (run->count < request->blocks && (request->whole || !request->goal))
        run->count = 0;
    return rc;
}

/* Any run at all. Even the nodes' gaps and zones yield before a request is refused. */
static int find_last_resort(struct space *space, const struct request *request, struct run *run)
{
    uint64_t least = request->whole ? request->blocks : 1;
    int rc = space_open_gaps(space);
    if (rc == 0)
        rc = search_first(space, OWNER_ANYBODY, everywhere(space), least, request->blocks, run);
    return rc == 0 && !run->count ? -ENOSPC : rc;
}

/*
 * Moves a new file's run behind a gap for nodes, if one is due, and the free run is so long that
 * the file loses nothing by it. Until then it stays due. The latest gap stays reserved
 * when it is opened, for the leaves that are still changing.
 */
static int leave_gap(struct space *space, uint64_t owner, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    struct node_space *nodes = &space->nodes;
    /* A build stores each file as it is made, so it knows how many nodes the latest need. */
    uint64_t bytes =
        space->policy->from_scratch ? nodes->made * geometry->node_size : nodes->estimated_bytes;
    struct run room, gap = {run->start, nodes_gap_due(space, run->start, bytes, nodes->data_bytes)};
    if (!gap.count)
        return 0;
    uint64_t needed = gap.count + run->count + blocks_of(space, NODES_HOLE_BYTES);
    int rc = search_at(space, owner, run->start, needed, &room);
    if (rc < 0 || room.count < needed)
        return rc;
    uint64_t count = (run_end(gap) - align_up(gap.start, geometry->first)) / geometry->node_blocks;
    nodes->made = excess(nodes->made, count);
    nodes->estimated_bytes = bytes % geometry->node_size;
    nodes->data_bytes = 0;
    run->start += gap.count;
    reservations_cut(&space->reservations, gap);
    reservations_set(&space->reservations, OWNER_NODE_GAP, gap);
    return space_set_aside(space, gap);
}

int place_data(struct space *space, const struct request *request, struct run *run)
{
    *run = (struct run){0};
    int rc = request->may_go_home && !request->whole ? place_at_home(space, request, run) : 0;
    if (rc < 0 || run->count)
        return rc;
    struct run found;
    space->choice = CHOSEN_IN_PLACE;
    if ((rc = find_in_place(space, request, &found)) == 0 && !found.count)
        rc = find_elsewhere(space, request, &found);
    if (rc == 0 && found.count < (request->whole ? request->blocks : 1))
        rc = find_last_resort(space, request, &found);
    if (rc == 0 && found.count >= request->blocks && !request->goal)
        rc = leave_gap(space, request->owner, &found);
    if (rc < 0)
        return rc;
    *run = (struct run){found.start, min64(found.count, request->blocks)};
    if (space->choice != CHOSEN_IN_PLACE)
        reservations_cut(&space->reservations, found);
    reserve_behind(space, request->owner, run_between(run_end(*run), run_end(found)));
    space->cursor = run_end(*run);
    return take(space, *run, space->choice);
}

/* Nodes */

int place_node(struct space *space, const struct node_request *request, struct run *run)
{
    int rc = space->policy->find_node(space, request, run);
    return rc < 0 ? rc : space_claim(space, *run);
}

int place_nodes(struct space *space, uint64_t blocks, bool small_commit, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t node = geometry->node_blocks, most = align_up(blocks, node);
    struct run past_margin = run_between(nodes_margin(space), geometry->managed);
    int rc = space->policy->find_nodes(space, most, small_commit, run);
    /* Then others' reservations, the margin, and last of all parts of sectors. */
    if (rc == 0 && !run->count)
        rc = nodes_find(space, OWNER_METADATA, past_margin, node, most, run);
    if (rc == 0 && !run->count)
        rc = nodes_find(space, OWNER_METADATA, everywhere(space), node, most, run);
    if (rc == 0 && !run->count)
        rc = nodes_find(space, OWNER_ANYBODY, everywhere(space), node, most, run);
    if (rc == 0 && !run->count)
        rc = search_first(space, OWNER_ANYBODY, everywhere(space), 1, blocks, run);
    run->count = min64(run->count, blocks);
    return rc < 0 ? rc : run->count ? space_claim(space, *run) : -ENOSPC;
}
