#include "space/place.h"

#include "space/search.h"

#include <errno.h>

/* Nodes live in a zone that takes this share of the volume, up to a size. */
#define ZONE_SHARE 128
#define ZONE_BYTES_MAX (32 * MIB)

static struct run from_here_on(const struct space *space, uint64_t start)
{
    return (struct run){start, excess(space_geometry(space)->managed, start)};
}

static uint64_t zone_blocks(const struct space *space)
{
    const struct geometry *geometry = space_geometry(space);
    return max64(geometry->node_blocks,
                 min64(geometry->managed / ZONE_SHARE, geometry_blocks(geometry, ZONE_BYTES_MAX)));
}

/* Zones are counted from the far end, where a new volume starts; take the last node's. */
static void resume_zone(struct space *space)
{
    if (space->packed || space->zone_resumed)
        return;
    space->zone_resumed = true;
    uint64_t managed = space_geometry(space)->managed, blocks = zone_blocks(space);
    uint64_t end = managed - (managed - 1 - space->metadata_cursor) / blocks * blocks;
    blocks = min64(blocks, end);
    reservations_set(&space->reservations, OWNER_METADATA, (struct run){end - blocks, blocks});
    space->metadata_cursor = end - blocks;
}

/* The best run there is; reservations yield before a request is cut in pieces. */
static int find_any(struct space *space, uint64_t owner, uint64_t blocks, struct run *run)
{
    int rc;
    do
        rc = search_tightest(space, owner, blocks, run);
    while (rc == 0 && run->count < blocks && reservations_yield(&space->reservations));
    if (rc == 0 && !run->count)
        rc = search_first(space, owner, from_here_on(space, 0), 1, blocks, run);
    return rc == 0 && !run->count ? -ENOSPC : rc;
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
    int rc;
    if (space->packed)
        return search_first(space, request->owner, from_here_on(space, space->cursor), wanted,
                            wanted, run);
    reservations_expire(&space->reservations);
    if (request->growth)
        rc = search_tightest(space, request->owner, wanted, run);
    else
        rc = search_at(space, request->owner, space->batch.start, min64(wanted, space->batch.count),
                       run);
    if (rc == 0 && run->count < request->blocks)
        rc = find_any(space, request->owner, request->blocks, run);
    if (rc == 0 && request->whole && run->count < request->blocks)
        rc = search_first(space, request->owner, from_here_on(space, 0), request->blocks,
                          request->blocks, run);
    return rc;
}

int place_data(struct space *space, const struct request *request, struct run *run)
{
    struct run found = {0};
    resume_zone(space);
    int rc = request->goal ? find_in_place(space, request, &found) : 0;
    if (rc == 0 && !found.count)
        rc = find_elsewhere(space, request, &found);
    if (rc < 0 || !found.count)
        return rc < 0 ? rc : -ENOSPC;
    *run = (struct run){found.start, min64(found.count, request->blocks)};
    struct run behind = {run_end(*run), min64(request->growth, found.count - run->count)};
    reservations_set(&space->reservations, request->owner, behind);
    if (run->start == space->batch.start)
        space->batch = (struct run){run_end(*run), excess(space->batch.count, run->count)};
    space->cursor = run_end(*run);
    return space_claim(space, *run);
}

int place_batch(struct space *space, uint64_t blocks)
{
    space->batch = (struct run){0};
    resume_zone(space);
    return blocks && !space->packed ? search_tightest(space, 0, blocks, &space->batch) : 0;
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

/* Goes round the zone, so that the blocks that earlier commits freed in it are used again. */
static int find_in_zone(struct space *space, uint64_t blocks, struct run *run)
{
    struct run zone = reservations_of(&space->reservations, OWNER_METADATA);
    uint64_t least = min64(blocks, space_geometry(space)->node_blocks);
    uint64_t from = max64(zone.start, space->metadata_cursor);
    struct run ahead = {from, excess(run_end(zone), from)};
    int rc = search_first(space, OWNER_METADATA, ahead, least, blocks, run);
    if (rc == 0 && !run->count)
        rc = search_first(space, OWNER_METADATA, zone, least, blocks, run);
    return rc;
}

static int find_new_zone(struct space *space, uint64_t blocks, struct run *run)
{
    uint64_t wanted = max64(blocks, zone_blocks(space));
    int rc = search_tightest(space, OWNER_METADATA, wanted, run);
    if (rc == 0 && !run->count)
        rc = find_any(space, OWNER_METADATA, blocks, run);
    run->count = min64(run->count, wanted);
    reservations_set(&space->reservations, OWNER_METADATA, *run);
    return rc;
}

int place_metadata(struct space *space, uint64_t blocks, struct run *run)
{
    resume_zone(space);
    int rc = space->packed
                 ? search_first(space, OWNER_METADATA, from_here_on(space, 0), 1, blocks, run)
                 : find_in_zone(space, blocks, run);
    if (rc == 0 && !run->count)
        rc = find_new_zone(space, blocks, run);
    if (rc < 0)
        return rc;
    run->count = min64(run->count, blocks);
    space->metadata_cursor = run_end(*run) - 1;
    return space_claim(space, *run);
}
