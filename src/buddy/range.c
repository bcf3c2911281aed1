/* Claiming and releasing any range, as the blocks that tile it. */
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

/* How many units of the range can be had as blocks by splitting this node. */
static uint64_t tiled_units(const struct layout *layout, struct node node, struct range range)
{
    enum overlap where = overlap(layout, node, range);
    struct node part[BUDDY_MAX_PARTS];
    uint64_t units = 0;

    if (where != ACROSS)
        return where == INSIDE ? layout->size[node.size_class] : 0;
    for (unsigned i = node_parts(layout, node, part); i-- > 0;)
        units += tiled_units(layout, part[i], range);
    return units;
}

/* Whether the range is in bounds, and splitting the present blocks can tile it. */
static bool can_tile(const struct buddy *buddy, struct range range)
{
    const struct layout *layout = &buddy->layout;
    struct node block;
    uint64_t units = 0;

    if (range.start >= range.end || range.end > layout->length)
        return false;
    if (layout->dense)
        return true;
    for (uint64_t at = range.start; at < range.end; at = node_end(layout, block)) {
        if (!buddy_state_find(buddy, at, &block))
            return false;
        units += tiled_units(layout, block, range);
    }
    return units == range.end - range.start;
}

/* Splits a held block along the range's ends, and frees the parts on one side of them. */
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
    const struct layout *layout = &buddy->layout;
    struct range range = {address, address + units};
    struct node block;

    if (!can_tile(buddy, range))
        return -EINVAL;
    for (uint64_t at = address; at < range.end; at = node_end(layout, block))
        if (!buddy_state_find(buddy, at, &block) || block_state(buddy, block.address) == BUDDY_HELD)
            return -EBUSY;

    /* Each block is looked up afresh, because in the variant carving one can merge the next. */
    for (uint64_t at = address; at < range.end && buddy_state_find(buddy, at, &block);
         at = node_end(layout, block)) {
        buddy_engine_take(buddy, block);
        carve(buddy, block, range, OUTSIDE);
    }
    return 0;
}

int buddy_release(struct buddy *buddy, uint64_t address, uint64_t units)
{
    const struct layout *layout = &buddy->layout;
    struct range range = {address, address + units};
    uint64_t delays = buddy->counters.delays;
    struct node block;

    if (!can_tile(buddy, range))
        return -EINVAL;
    for (uint64_t at = address; at < range.end; at = node_end(layout, block))
        if (!buddy_state_find(buddy, at, &block) || block_state(buddy, block.address) != BUDDY_HELD)
            return -EALREADY;

    for (uint64_t at = address; at < range.end && buddy_state_find(buddy, at, &block);
         at = node_end(layout, block))
        carve(buddy, block, range, INSIDE);
    engine_end_call(buddy, delays);
    return 0;
}
