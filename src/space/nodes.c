#include "space/nodes.h"

#include "space/search.h"

#include <errno.h>

/* The margin and the zone take these shares of the volume, up to these sizes. */
#define MARGIN_SHARE 32
#define MARGIN_BYTES_MAX MIB
#define ZONE_SHARE 128
#define ZONE_BYTES_MAX (32 * MIB)

/* Backups fill this many smaller zones, from the volume's end downward. */
#define FAR_ZONES 16
#define FAR_ZONES_PER_ZONE 4

/* A gap is due after so many nodes or so much data; less data near the volume's start. */
#define GAP_NODES 8
#define STRIDE_BYTES_MAX MIB
#define STRIDE_SHARE 16

/* A free run shorter than this is a hole. Longer ones are left whole, for large files. */
#define HOLE_BYTES MIB
#define GAP_BYTES_MAX (HOLE_BYTES / 2)
#define LOOK_BACK_BYTES (2 * MIB)
#define SPLINTERS_MAX 64 /* runs too short for a node that a search near a goal passes over */

static uint64_t blocks_of(const struct space *space, uint64_t bytes)
{
    return geometry_blocks(space_geometry(space), bytes);
}

static uint64_t in_whole_nodes(const struct space *space, uint64_t blocks)
{
    return align_up(blocks, space_geometry(space)->node_blocks);
}

static struct run between(uint64_t start, uint64_t end)
{
    return (struct run){start, excess(end, start)};
}

uint64_t nodes_margin(const struct space *space)
{
    const struct geometry *geometry = space_geometry(space);
    /* Until a build knows its size, the margin must not make it larger. */
    bool growing = space->packed && space->groups.slots.super->detached;
    uint64_t margin = growing ? space->cursor : geometry->managed / MARGIN_SHARE;
    return in_whole_nodes(
        space, max64(geometry->first, min64(margin, blocks_of(space, MARGIN_BYTES_MAX))));
}

static uint64_t zone_blocks(const struct space *space)
{
    uint64_t share = space_geometry(space)->managed / ZONE_SHARE;
    return in_whole_nodes(space, max64(1, min64(share, blocks_of(space, ZONE_BYTES_MAX))));
}

/* The part of a run that whole nodes can fill, without sharing a 4 KiB sector with anything else.
 */
static struct run whole_nodes_of(const struct space *space, struct run run)
{
    const struct geometry *geometry = space_geometry(space);
    run = between(align_up(run.start, geometry->first), run_end(run));
    run.count = align_down(run.count, geometry->node_blocks);
    return run;
}

/* The first room in `area` for nodes of `least` blocks, up to `most`; empty if there is none. */
static int find_first(struct space *space, uint64_t owner, struct run area, uint64_t least,
                      uint64_t most, struct run *run)
{
    uint64_t slack = space_geometry(space)->first - 1;
    for (;;) {
        struct run found;
        int rc = search_first(space, owner, area, least, most + slack, &found);
        *run = whole_nodes_of(space, found);
        run->count = min64(run->count, most);
        if (rc < 0 || !found.count || run->count >= least)
            return rc;
        area = between(run_end(found), run_end(area));
    }
}

static int take(struct space *space, int rc, const struct run *run)
{
    return rc < 0 ? rc : space_claim(space, *run);
}

/* Gaps */

void nodes_expect(struct space *space, uint64_t bytes)
{
    space->nodes.expected_bytes += bytes;
}

uint64_t nodes_gap_due(const struct space *space, uint64_t at, uint64_t node_bytes,
                       uint64_t data_bytes)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t nodes = min64(node_bytes, GAP_BYTES_MAX) >> geometry->node_shift;
    uint64_t stride = min64(geometry_bytes(geometry, at) / STRIDE_SHARE, STRIDE_BYTES_MAX);
    uint64_t margin = space->packed ? blocks_of(space, MARGIN_BYTES_MAX) : nodes_margin(space);
    /* With small blocks it pays to wait for a file that starts on a sector. */
    uint64_t patience = at % geometry->first ? 4 : 1;
    if (!nodes || at < margin || (nodes < patience * GAP_NODES && data_bytes < patience * stride))
        return 0;
    return align_up(at, geometry->first) - at + nodes * geometry->node_blocks;
}

int nodes_leave_gap(struct space *space, uint64_t owner, struct run *found)
{
    const struct geometry *geometry = space_geometry(space);
    struct node_space *own = &space->nodes;
    uint64_t placed = space->reservations.placed;
    struct run gap = {found->start, nodes_gap_due(space, found->start, own->expected_bytes,
                                                  placed - own->placed_at_gap)};
    if (!gap.count)
        return 0;
    /* A build must find a place for every node. Elsewhere there is always the zone. */
    own->expected_bytes -= geometry_bytes(geometry, whole_nodes_of(space, gap).count);
    if (!space->packed)
        own->expected_bytes %= geometry->node_size;
    own->placed_at_gap = placed;
    /* Where runs are short, holes abound. */
    uint64_t needed = gap.count + found->count + blocks_of(space, HOLE_BYTES);
    struct run room;
    int rc = search_at(space, owner, found->start, needed, &room);
    if (rc < 0 || room.count < needed)
        return rc;
    found->start += gap.count;
    return space_set_aside(space, gap);
}

/* The first hole in `area` with room for a node, unless a long run comes before it. */
static int find_hole(struct space *space, struct run area, struct run *run)
{
    uint64_t too_long = blocks_of(space, HOLE_BYTES), blocks = space_geometry(space)->node_blocks;
    for (unsigned passed = 0; passed < SPLINTERS_MAX; passed++) {
        struct run hole;
        int rc = search_first(space, OWNER_NODE_GAP, area, 1, 1, &hole);
        if (rc == 0 && hole.count)
            rc = search_at(space, OWNER_NODE_GAP, hole.start, too_long, &hole);
        if (rc < 0)
            return rc;
        if (!hole.count || hole.count == too_long)
            break;
        if ((*run = whole_nodes_of(space, hole)).count) {
            run->count = blocks;
            return 0;
        }
        area = between(run_end(hole), run_end(area));
    }
    *run = (struct run){0};
    return 0;
}

int nodes_place_near(struct space *space, uint64_t goal, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t margin = nodes_margin(space);
    goal = max64(goal, margin);
    /* Behind packed data lies no gap, however little is free there. */
    int rc =
        find_hole(space, between(goal, space->packed ? space->cursor : geometry->managed), run);
    /* There every gap is meant for some node, and one that stays empty is waste. */
    uint64_t reach = space->packed ? goal : blocks_of(space, LOOK_BACK_BYTES);
    uint64_t behind = max64(margin, excess(goal, reach));
    if (rc == 0 && !run->count)
        rc = find_hole(space, between(behind, space->packed ? min64(goal, space->cursor) : goal),
                       run);
    return take(space, rc, run);
}

/* Far away */

static int find_in_far_zones(struct space *space, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t size = in_whole_nodes(space, divide_up(zone_blocks(space), FAR_ZONES_PER_ZONE));
    uint64_t end = align_down(geometry->managed, geometry->first), blocks = geometry->node_blocks;
    for (unsigned i = 0; i < FAR_ZONES && end > size; i++, end -= size) {
        struct run zone = {end - size, size};
        int rc = find_first(space, OWNER_FAR_NODES, zone, blocks, blocks, run);
        if (rc < 0)
            return rc;
        if (run->count) {
            reservations_set(&space->reservations, OWNER_FAR_NODES, between(run->start, end));
            return 0;
        }
    }
    return find_hole(space, between(geometry->managed / 2, geometry->managed), run);
}

/* A gap that is half of a build's data away from `block`, or else at least a quarter. */
static int find_far_gap(struct space *space, uint64_t block, struct run *run)
{
    uint64_t end = space->cursor, margin = nodes_margin(space);
    uint64_t blocks = space_geometry(space)->node_blocks;
    struct run behind = between(margin, excess(block, end / 4));
    struct run ahead = between(block + end / 4, end);
    struct run opposite = block < end / 2
                              ? between(block + end / 2, end)
                              : between(max64(margin, block - end / 2), run_end(behind));
    int rc = find_first(space, OWNER_NODE_GAP, opposite, blocks, blocks, run);
    if (rc == 0 && !run->count)
        rc = find_first(space, OWNER_NODE_GAP, behind, blocks, blocks, run);
    if (rc == 0 && !run->count)
        rc = find_first(space, OWNER_NODE_GAP, ahead, blocks, blocks, run);
    return rc;
}

int nodes_place_far(struct space *space, uint64_t block, struct run *run)
{
    *run = (struct run){0};
    if (space->packed && space->cursor > nodes_margin(space) + blocks_of(space, HOLE_BYTES))
        return take(space, find_far_gap(space, block, run), run);
    /* A build with little data has no gaps, and one of unknown size no end. */
    if (space->groups.slots.super->detached && space->packed)
        return 0;
    if (block > space_geometry(space)->managed / 2)
        return 0;
    return take(space, find_in_far_zones(space, run), run);
}

/* The zone */

/* Zones are counted from the margin. Take the root's, unless that is beside the allocator's state.
 */
void nodes_reserve_zone(struct space *space)
{
    if (space->packed || space->nodes.zone_reserved)
        return;
    space->nodes.zone_reserved = true;
    uint64_t managed = space_geometry(space)->managed,
             root = space->groups.slots.super->root.address;
    uint64_t start = nodes_margin(space), blocks = zone_blocks(space);
    if (root < managed - managed / 8)
        start += excess(root, start) / blocks * blocks;
    reservations_set(&space->reservations, OWNER_METADATA,
                     between(start, min64(start + blocks, managed)));
}

void nodes_forget_zones(struct space *space)
{
    for (uint64_t owner = OWNER_METADATA; owner > OWNER_DEFRAG; owner--)
        reservations_drop(&space->reservations, owner);
    space->nodes.zone_reserved = false;
}

/* Lowest first, so that commits use the same few blocks in turn, which the host has allocated. */
static int find_in(struct space *space, struct run area, uint64_t blocks, struct run *run)
{
    uint64_t node = space_geometry(space)->node_blocks, most = in_whole_nodes(space, blocks);
    *run = (struct run){0};
    int rc = most > NODES_SMALL_COMMIT * node || space->packed
                 ? 0
                 : find_first(space, OWNER_METADATA, area, most, most, run);
    return rc < 0 || run->count ? rc : find_first(space, OWNER_METADATA, area, node, most, run);
}

static int find_new_zone(struct space *space, uint64_t blocks, struct run *run)
{
    uint64_t wanted = max64(blocks, zone_blocks(space)) + space_geometry(space)->first - 1;
    struct run zone;
    int rc = search_tightest(space, OWNER_METADATA, wanted, &zone);
    /* The margin is often free, and the tightest run of all. */
    if (rc == 0 && zone.start < nodes_margin(space))
        rc = search_first(space, OWNER_METADATA,
                          between(nodes_margin(space), space_geometry(space)->managed),
                          min64(wanted, max64(zone.count, 1)), wanted, &zone);
    if (rc < 0)
        return rc;
    zone.count = min64(zone.count, wanted);
    reservations_set(&space->reservations, OWNER_METADATA, zone);
    return find_in(space, zone, blocks, run);
}

/* Whole sectors as long as there are any. Every reservation yields before a node is refused. */
static int find_any(struct space *space, uint64_t blocks, struct run *run)
{
    uint64_t managed = space_geometry(space)->managed;
    int rc = find_in(space, between(nodes_margin(space), managed), blocks, run);
    while (rc == 0 && !run->count && (rc = find_in(space, between(0, managed), blocks, run)) == 0 &&
           !run->count && reservations_yield(&space->reservations))
        ;
    if (rc == 0 && !run->count)
        rc = search_first(space, OWNER_METADATA, between(0, managed), 1, blocks, run);
    return rc == 0 && !run->count ? -ENOSPC : rc;
}

int nodes_place(struct space *space, uint64_t blocks, bool small_commit, struct run *run)
{
    nodes_reserve_zone(space);
    struct run zone = reservations_of(&space->reservations, OWNER_METADATA);
    /* A large commit's root is kept clear of the next small ones, as evidence for a repair. */
    uint64_t from = zone.start + (small_commit ? 0 : zone.count / 2);
    int rc = find_in(space, between(from, run_end(zone)), blocks, run);
    if (rc == 0 && !run->count && !small_commit)
        rc = find_in(space, zone, blocks, run);
    if (rc == 0 && !run->count && !space->packed)
        rc = find_new_zone(space, blocks, run);
    if (rc == 0 && !run->count)
        rc = find_any(space, blocks, run);
    run->count = min64(run->count, blocks);
    return take(space, rc, run);
}
