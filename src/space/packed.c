/*
 * The policy of a build and of defrag. Data follows the cursor, and the only holes before it are
 * the gaps that were left for nodes. Each is meant for some node, and one that stays empty is
 * waste.
 */
#include "space/nodes.h"
#include "space/search.h"

static bool size_is_known(const struct space *space)
{
    return !space->groups.slots.super->detached;
}

/* Until a build knows its size, the margin must not make it larger. */
static uint64_t margin(const struct space *space)
{
    return size_is_known(space) ? nodes_margin(space) : nodes_margin_within(space, space->cursor);
}

/* What the file before has reserved is a hole at its end, since no more of it is to come. */
static int find_data(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    return search_first(space, OWNER_ANYBODY,
                        run_between(space->cursor, space_geometry(space)->managed), wanted, wanted,
                        run);
}

/* The first gap that is at least `far` from all twins. */
static int find_gap_beyond(struct space *space, const struct node_request *request, uint64_t far,
                           struct run *run)
{
    uint64_t blocks = space_geometry(space)->node_blocks, end = space->cursor;
    for (uint64_t at = margin(space), distance;; at = run->start + far - distance) {
        int rc = nodes_find(space, OWNER_NODE_GAP, run_between(at, end), blocks, blocks, run);
        if (rc < 0 || !run->count || (distance = nodes_distance(request, run->start, end)) >= far)
            return rc;
    }
}

/* A gap that is half of the data away, or else a quarter, or else more than its end is. */
static int find_far(struct space *space, const struct node_request *request, struct run *run)
{
    uint64_t end = space->cursor, to_end = nodes_distance(request, end, end);
    int rc = 0;
    if (request->may_wait && to_end > end / 4)
        return 0;
    for (uint64_t far = end / 2; rc == 0 && !run->count && far > min64(to_end, end / 8); far /= 2)
        rc = find_gap_beyond(space, request, far, run);
    return rc;
}

static int find_node(struct space *space, const struct node_request *request, struct run *run)
{
    uint64_t start = margin(space), end = space->cursor, goal = max64(request->goal, start);
    *run = (struct run){0};
    if (request->role != ROLE_BACKUPS) {
        int rc = nodes_find_hole(space, run_between(goal, end), run);
        return rc < 0 || run->count
                   ? rc
                   : nodes_find_hole(space, run_between(start, min64(goal, end)), run);
    }
    if (end > start + geometry_blocks(space_geometry(space), NODES_HOLE_BYTES))
        return find_far(space, request, run);
    /* So little data has no gaps, but the volume may have a far end. */
    return size_is_known(space) ? policy_spread.find_node(space, request, run) : 0;
}

/* A gap that is left over may be near a backup of these, or the original of one. */
static int find_nodes(struct space *space, uint64_t blocks, bool small_commit, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    (void)small_commit;
    return nodes_find(space, OWNER_NODE_GAP,
                      run_between(max64(margin(space), space->cursor), geometry->managed),
                      geometry->node_blocks, blocks, run);
}

const struct policy policy_packed = {find_data, find_node, find_nodes, true};
