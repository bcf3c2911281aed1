/*
 * The policy of a volume in use. Data takes the shortest run that fits. Nodes that have no gap
 * share a zone near the volume's start, far from the allocator's state: either of the two is enough
 * to tell which leaves are current.
 */
#include "space/nodes.h"
#include "space/search.h"

/* The zone takes this share of the volume, up to this size. */
#define ZONE_SHARE 128
#define ZONE_BYTES_MAX (32 * MIB)

/* Backups fill this many smaller zones, from the volume's end downward. */
#define FAR_ZONES 16
#define FAR_ZONES_PER_ZONE 4

#define LOOK_BACK_BYTES (2 * MIB)
#define CROWDED_FREE_PART 4

/* How many reservations are asked to yield, and how many runs are looked at in each. */
#define LENDERS 4
#define LENDER_RUNS 64

static uint64_t zone_blocks(const struct geometry *geometry)
{
    uint64_t blocks =
        min64(geometry->managed / ZONE_SHARE, geometry_blocks(geometry, ZONE_BYTES_MAX));
    return align_up(max64(1, blocks), geometry->node_blocks);
}

/* Room for a node in the first far zone that has any, whose rest is then reserved. */
static int find_far(struct space *space, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t blocks = geometry->node_blocks, end = align_down(geometry->managed, geometry->first);
    uint64_t size = align_up(divide_up(zone_blocks(geometry), FAR_ZONES_PER_ZONE), blocks);
    for (unsigned i = 0; i < FAR_ZONES && end > size; i++, end -= size) {
        struct run zone = run_between(end - size, end);
        int rc = nodes_find(space, OWNER_FAR_NODES, zone, blocks, blocks, run);
        if (rc == 0 && run->count)
            reservations_set(&space->reservations, OWNER_FAR_NODES, run_between(run->start, end));
        if (rc < 0 || run->count)
            return rc;
    }
    return nodes_find_hole(space, run_between(geometry->managed / 2, geometry->managed), run);
}

/*
 * Data keeps off the margin too, while it can. Zones are counted from there, and the first is the
 * root's, unless that is near the far end.
 */
static struct run reserve_zone(struct space *space)
{
    const struct geometry *geometry = space_geometry(space);
    if (!space->nodes.zone_reserved) {
        uint64_t managed = geometry->managed, root = space->groups.slots.super->root.address;
        uint64_t start = nodes_margin(space), blocks = zone_blocks(geometry);
        reservations_set(&space->reservations, OWNER_MARGIN, run_between(geometry->first, start));
        if (root < managed - managed / 8)
            start += excess(root, start) / blocks * blocks;
        reservations_set(&space->reservations, OWNER_METADATA,
                         run_between(start, min64(start + blocks, managed)));
        (void)find_far(space, &(struct run){0}); /* a node that needs it meets the same error */
        space->nodes.zone_reserved = true;
    }
    return reservations_of(&space->reservations, OWNER_METADATA);
}

/* Data */

/* The longest free run that starts in a reservation, up to `beyond` blocks past its end. */
static int find_vacancy(struct space *space, const struct reservation *lender, uint64_t beyond,
                        struct run *longest)
{
    const struct reservation *next =
        reservations_next(&space->reservations, OWNER_NOBODY, run_end(lender->run));
    uint64_t end = min64(run_end(lender->run) + beyond, next ? next->run.start : UINT64_MAX);
    struct run area = lender->run, run;
    *longest = (struct run){0};
    for (unsigned i = 0; area.count && i < LENDER_RUNS; i++) {
        int rc = search_next(space, OWNER_ANYBODY, &area, end - area.start, &run);
        if (rc < 0)
            return rc;
        run.count = min64(run.count, excess(end, run.start));
        *longest = run.count > longest->count ? run : *longest;
    }
    return 0;
}

/* Replaces `run` by the far end of one of the roomiest reservations, if that serves better. */
static int borrow(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    bool data_fits = run->count >= request->blocks;
    const struct reservation *lender = NULL;
    for (unsigned i = 0; i < LENDERS; i++) {
        if (!(lender = reservations_roomiest(&space->reservations, lender)))
            break;
        /* A home waits for data that is certain, so it yields only to such, and only for much. */
        bool home = reservation_is_home(lender);
        struct run vacancy = {0};
        int rc = home && data_fits ? 0 : find_vacancy(space, lender, wanted, &vacancy);
        if (rc < 0)
            return rc;
        /* Two growing files share alike. */
        uint64_t part = max64(request->blocks, (vacancy.count + request->blocks) / 2);
        part = min64(part, min64(wanted, vacancy.count));
        if (part > run->count + (home ? run->count : data_fits ? run->count / 2 : 0)) {
            *run = (struct run){run_end(vacancy) - part, part};
            break;
        }
    }
    return 0;
}

static int find_data(struct space *space, const struct request *request, struct run *run)
{
    uint64_t wanted = request->blocks + request->growth;
    reserve_zone(space);
    int rc = search_best(space, wanted, run);
    if (rc == 0 && run->count < wanted && reservations_drop_idle(&space->reservations))
        rc = search_best(space, wanted, run);
    if (rc < 0 || run->count >= wanted)
        return rc;
    /* A row is worth neither the longest run nor another's reservation. */
    if (request->in_row && request->growth)
        return find_data(space, &(struct request){request->owner, request->blocks}, run);
    return borrow(space, request, run);
}

/* Nodes */

static int find_near(struct space *space, uint64_t goal, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    uint64_t margin = nodes_margin(space), back = geometry_blocks(geometry, LOOK_BACK_BYTES);
    int rc = nodes_find_hole(space, run_between(max64(goal, margin), geometry->managed), run);
    if (rc == 0 && !run->count)
        rc = nodes_find_hole(space, run_between(max64(margin, excess(goal, back)), goal), run);
    return rc;
}

static int find_node(struct space *space, const struct node_request *request, struct run *run)
{
    uint64_t managed = space_geometry(space)->managed;
    struct run zone = reserve_zone(space);
    *run = (struct run){0};
    if (request->role == ROLE_INTERIOR)
        return 0;
    if (request->role == ROLE_BACKUPS)
        return nodes_distance(request, zone.start, zone.start) >
                       nodes_distance(request, managed, zone.start)
                   ? 0
                   : find_far(space, run);
    if (!request->goal || request->goal - zone.start < zone.count)
        return 0;
    return find_near(space, request->goal, run);
}

/* Lowest first, so that commits use the same few blocks in turn, which the host has allocated. */
static int find_in(struct space *space, struct run area, uint64_t blocks, struct run *run)
{
    uint64_t node = space_geometry(space)->node_blocks;
    *run = (struct run){0};
    int rc = blocks > NODES_SMALL_COMMIT * node
                 ? 0
                 : nodes_find(space, OWNER_METADATA, area, blocks, blocks, run);
    return rc < 0 || run->count ? rc : nodes_find(space, OWNER_METADATA, area, node, blocks, run);
}

/* On a crowded volume, a new zone would take the last long run, so nodes fill the splinters. */
static int find_outside_zone(struct space *space, uint64_t blocks, struct run *run)
{
    const struct geometry *geometry = space_geometry(space);
    bool crowded = space_free_blocks(space) < geometry->managed / CROWDED_FREE_PART;
    uint64_t wanted = (crowded ? geometry->node_blocks : max64(blocks, zone_blocks(geometry))) +
                      geometry->first - 1;
    struct run zone;
    int rc = search_best(space, wanted, &zone);
    /* The margin is often free, and the tightest run of all. */
    if (rc == 0 && zone.start < nodes_margin(space))
        rc =
            search_first(space, OWNER_METADATA, run_between(nodes_margin(space), geometry->managed),
                         min64(wanted, max64(zone.count, 1)), wanted, &zone);
    if (rc < 0)
        return rc;
    if (!crowded) {
        zone.count = min64(zone.count, wanted);
        reservations_set(&space->reservations, OWNER_METADATA, zone);
    }
    return find_in(space, zone, blocks, run);
}

static int find_nodes(struct space *space, uint64_t blocks, bool small_commit, struct run *run)
{
    struct run zone = reserve_zone(space);
    /* A large commit's root is kept clear of the next small ones, as evidence for a repair. */
    uint64_t from = zone.start + (small_commit ? 0 : zone.count / 2);
    int rc = find_in(space, run_between(from, run_end(zone)), blocks, run);
    if (rc == 0 && !run->count && !small_commit)
        rc = find_in(space, zone, blocks, run);
    return rc < 0 || run->count ? rc : find_outside_zone(space, blocks, run);
}

const struct policy policy_spread = {find_data, find_node, find_nodes};
