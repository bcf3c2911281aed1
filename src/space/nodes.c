#include "space/nodes.h"

#include "space/search.h"

/* The margin takes this share of the volume, up to this size. */
#define MARGIN_SHARE 32
#define MARGIN_BYTES_MAX MIB

/* A gap is due after so many nodes or so much data; less data near the volume's start. */
#define GAP_NODES 8
#define GAP_BYTES_MAX (NODES_HOLE_BYTES / 2)
#define STRIDE_BYTES_MAX MIB
#define STRIDE_SHARE 16

#define HOLES_MAX 64 /* that a search for a node compares */

uint64_t nodes_margin_within(const struct space *space, uint64_t blocks)
{
    const struct geometry *geometry = space_geometry(space);
    blocks = min64(blocks, geometry_blocks(geometry, MARGIN_BYTES_MAX));
    return align_up(max64(geometry->first, blocks), geometry->node_blocks);
}

uint64_t nodes_margin(const struct space *space)
{
    return nodes_margin_within(space, space_geometry(space)->managed / MARGIN_SHARE);
}

uint64_t nodes_gap_due(const struct space *space, uint64_t at, uint64_t node_bytes,
                       uint64_t data_bytes)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t nodes = min64(node_bytes, GAP_BYTES_MAX) >> geometry->node_shift;
    uint64_t stride = min64(geometry_bytes(geometry, at) / STRIDE_SHARE, STRIDE_BYTES_MAX);
    /* With small blocks it pays to wait for a file that starts on a sector. */
    uint64_t patience = at % geometry->first ? 4 : 1;
    if (!nodes || at < nodes_margin(space) ||
        (nodes < patience * GAP_NODES && data_bytes < patience * stride))
        return 0;
    return align_up(at, geometry->first) - at + nodes * geometry->node_blocks;
}

uint64_t nodes_distance(const struct node_request *request, uint64_t block, uint64_t rest)
{
    uint64_t least = UINT64_MAX;
    for (unsigned i = 0; i < request->twins; i++) {
        uint64_t twin = request->twin[i] ? request->twin[i] : rest;
        least = min64(least, max64(twin, block) - min64(twin, block));
    }
    return least;
}

/*
 * The part of a run that whole nodes can fill, without sharing a 4 KiB sector with anything else.
 */
static struct run whole_nodes_of(const struct geometry *geometry, struct run run)
{
    run = run_between(align_up(run.start, geometry->first), run_end(run));
    run.count = align_down(run.count, geometry->node_blocks);
    return run;
}

int nodes_find(struct space *space, uint64_t owner, struct run area, uint64_t least, uint64_t most,
               struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    for (;;) {
        struct run found;
        int rc = search_first(space, owner, area, least, most + geometry->first - 1, &found);
        *run = whole_nodes_of(geometry, found);
        run->count = min64(run->count, most);
        if (rc < 0 || !found.count || run->count >= least)
            return rc;
        area = run_between(run_end(found), run_end(area));
    }
}

int nodes_find_hole(struct space *space, struct run area, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t too_long = geometry_blocks(geometry, NODES_HOLE_BYTES), best = too_long;
    *run = (struct run){0};
    for (unsigned i = 0; area.count && best > geometry->node_blocks && i < HOLES_MAX; i++) {
        struct run hole;
        int rc = search_next(space, OWNER_NODE_GAP, &area, too_long, &hole);
        if (rc < 0 || hole.count == too_long)
            return rc;
        hole = whole_nodes_of(geometry, hole);
        if (!hole.count || hole.count >= best)
            continue;
        /* A build's holes are gaps that wait for the leaves in order, so the first is the one. */
        if (!run->count)
            area.count = space->policy->from_scratch ? 0 : min64(area.count, too_long);
        best = hole.count;
        *run = (struct run){hole.start, geometry->node_blocks};
    }
    return 0;
}
