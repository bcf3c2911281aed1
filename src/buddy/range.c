/* Claiming and releasing any range, as the blocks that tile it. */
#include "buddy/range.h"

#include "buddy/engine.h"

#include <errno.h>

struct range {
    uint64_t start, end;
};

enum overlap {
    OUTSIDE,
    ACROSS,
    INSIDE,
};

static enum overlap overlap(const struct layout *layout, struct node node, struct range range)
{
    uint64_t end = node_end(layout, node);

    if (end <= range.start || node.address >= range.end)
        return OUTSIDE;
    return node.address >= range.start && end <= range.end ? INSIDE : ACROSS;
}

/*
 * Whether splitting a node can tile its share of the range. A split that leaves cells between its
 * parts is no good if they lie in the range, nor if the caller is still holding them.
 */
static bool node_tiles(const struct layout *layout, struct node node, struct range range,
                       bool taken)
{
    struct node part[BUDDY_MAX_PARTS];

    if (overlap(layout, node, range) != ACROSS)
        return true;

    unsigned parts = node_parts(layout, node, part);
    if (parts == 0)
        return false;

    struct range all = {part[0].address, node_end(layout, part[parts - 1])};
    if (all.start > node.address && (taken || range.start < all.start))
        return false;
    if (all.end < node_end(layout, node) && (taken || range.end > all.end))
        return false;
    for (unsigned i = 0; i < parts; i++)
        if (!node_tiles(layout, part[i], range, taken))
            return false;
    return true;
}

/* Checks that a range is all taken, or else all free, and that blocks can tile it. */
static int check_range(const struct buddy *buddy, struct range range, bool taken)
{
    const struct layout *layout = &buddy->layout;
    struct node block;

    if (range.start >= range.end || range.end > layout->length)
        return -EINVAL;
    for (uint64_t at = range.start; at < range.end; at = node_end(layout, block)) {
        if (!buddy_state_find(buddy, at, &block))
            return -EINVAL;
        if ((block_state(buddy, block.address) == BUDDY_HELD) != taken)
            return taken ? -EALREADY : -EBUSY;
        if (!layout->dense && !node_tiles(layout, block, range, taken))
            return -EINVAL;
    }
    return 0;
}

/* Splits a taken block along the range's ends, and frees the parts on one side of them. */
static void carve(struct buddy *buddy, struct node block, struct range range, enum overlap to_free)
{
    struct node part[BUDDY_MAX_PARTS];
    enum overlap where = overlap(&buddy->layout, block, range);
    unsigned spares = 0;

    if (where != ACROSS) {
        if (where == to_free)
            buddy_engine_release(buddy, block);
        return;
    }

    unsigned parts = node_parts(&buddy->layout, block, part);
    for (unsigned i = 0; i < parts; i++)
        spares |= (unsigned)(overlap(&buddy->layout, part[i], range) == to_free) << i;
    buddy_engine_split(buddy, block, spares);
    for (unsigned i = 0; i < parts; i++)
        if (!(spares >> i & 1))
            carve(buddy, part[i], range, to_free);
}

int buddy_claim(struct buddy *buddy, uint64_t address, uint64_t units)
{
    struct range range = {address, address + units};
    int error = check_range(buddy, range, false);
    struct node block;

    if (error)
        return error;

    /*
     * Each block is looked up afresh, because work on one can merge the next. Without the joining,
     * blocks left small by lazy coalescing would stay small, and a busy allocator would crumble.
     */
    for (uint64_t at = address; at < range.end; at = node_end(&buddy->layout, block)) {
        buddy_state_find(buddy, at, &block);
        buddy_engine_take(buddy, block);
        if (overlap(&buddy->layout, block, range) == INSIDE)
            buddy_engine_join(buddy, block, address);
        else
            carve(buddy, block, range, OUTSIDE);
    }
    return 0;
}

int buddy_release(struct buddy *buddy, uint64_t address, uint64_t units)
{
    struct range range = {address, address + units};
    uint64_t delays = buddy->counters.delays;
    int error = check_range(buddy, range, true);
    struct node block;

    if (error)
        return error;

    for (uint64_t at = address; at < range.end; at = node_end(&buddy->layout, block)) {
        buddy_state_find(buddy, at, &block);
        carve(buddy, block, range, INSIDE);
    }
    engine_end_call(buddy, delays);
    return 0;
}

void buddy_coalesce_range(struct buddy *buddy, uint64_t start, uint64_t end)
{
    struct node block;

    /* A merge leaves a parent that may be locally free in turn, so the address is tried again. */
    for (uint64_t at = start; at < end && buddy_state_find(buddy, at, &block);) {
        if (block_state(buddy, block.address) == BUDDY_LOCALLY_FREE)
            buddy_engine_reclaim(buddy, block);
        else
            at = node_end(&buddy->layout, block);
    }
}
