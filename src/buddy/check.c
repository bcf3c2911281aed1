/*
 * The self-check: counts the blocks from the roots down, and holds the rest of the state to that.
 */
#include "buddy/state.h"

struct census {
    const struct buddy *buddy;
    bool adopting; /* origins are written, not verified */
    uint64_t blocks;
    struct buddy_class_stats classes[BUDDY_MAX_CLASSES];
};

static void count_block(struct census *census, struct node block)
{
    struct buddy_class_stats *counts = &census->classes[block.size_class];
    enum buddy_state state = block_state(census->buddy, block.address);

    census->blocks++;
    counts->busy += state == BUDDY_HELD;
    counts->locally_free += state == BUDDY_LOCALLY_FREE;
    counts->globally_free += state == BUDDY_GLOBALLY_FREE;
}

static bool origin_agrees(struct census *census, uint64_t address, unsigned origin)
{
    if (census->buddy->layout.family == BUDDY_MULTIWAY)
        return true; /* it finds parents by descent */

    struct shape *shape = &census->buddy->shape[address];
    if (census->adopting)
        shape->origin = (uint8_t)origin;
    return shape->origin == origin;
}

static enum buddy_fault count_tree(struct census *census, struct node node)
{
    const struct buddy *buddy = census->buddy;
    struct node part[BUDDY_MAX_PARTS];
    bool all_free = true;

    if (node_is_block(buddy, node)) {
        count_block(census, node);
        return BUDDY_SOUND;
    }
    if (node.size_class == 0)
        return BUDDY_FAULT_BITMAP;

    census->classes[node.size_class].busy++;
    for (unsigned i = node_parts(&buddy->layout, node, part); i-- > 0;) {
        enum buddy_fault fault = count_tree(census, part[i]);

        if (fault)
            return fault;
        if (i > 0 && !origin_agrees(census, part[i].address, node.size_class))
            return BUDDY_FAULT_BITMAP;
        all_free = all_free && node_is_global(buddy, part[i]);
    }
    return all_free ? BUDDY_FAULT_UNMERGED : BUDDY_SOUND;
}

/* The variant has no one tree: any row of aligned blocks is a possible state. */
static enum buddy_fault count_variant(struct census *census, struct node root)
{
    const struct buddy *buddy = census->buddy;
    const struct layout *layout = &buddy->layout;

    for (uint64_t at = root.address; at < node_end(layout, root);) {
        if (!starts_block(buddy, at) || !buddy_layout_allows(layout, block_at(buddy, at)))
            return BUDDY_FAULT_BITMAP;

        struct node block = block_at(buddy, at);
        struct kin kin[2];
        unsigned ways = node_is_global(buddy, block) ? buddy_weighted_kin(layout, block, kin) : 0;
        for (unsigned i = 0; i < ways; i++)
            if (node_is_global(buddy, kin[i].buddy))
                return BUDDY_FAULT_UNMERGED;
        count_block(census, block);
        at = node_end(layout, block);
    }
    return BUDDY_SOUND;
}

static enum buddy_fault take_census(struct census *census)
{
    const struct layout *layout = &census->buddy->layout;
    uint64_t marked = 0;

    for (uint64_t at = 0; at < layout->end;) {
        struct node root = buddy_layout_root(layout, at, NULL);
        bool variant = layout->family == BUDDY_VARIANT;
        enum buddy_fault fault = variant ? count_variant(census, root) : count_tree(census, root);

        if (fault)
            return fault;
        if (!variant && !origin_agrees(census, at, ORIGIN_ROOT | root.size_class))
            return BUDDY_FAULT_BITMAP;
        at = node_end(layout, root);
    }
    for (uint64_t word = 0; word < mark_words(layout->length); word++)
        for (uint64_t bits = marks_starts(census->buddy->marks[word]); bits; bits &= bits - 1)
            marked++;
    return marked == census->blocks ? BUDDY_SOUND : BUDDY_FAULT_BITMAP;
}

/* Whether a list is a circle of as many different blocks as it should have, each in its part. */
static bool list_agrees(const struct buddy *buddy, unsigned size_class)
{
    const struct size_class *list = &buddy->classes[size_class];
    uint64_t count = list->local + list->global, probes = 0;
    uint32_t at = list->head;

    for (uint64_t i = 0; i < count; i++) {
        enum buddy_state state = i < list->local ? BUDDY_LOCALLY_FREE : BUDDY_GLOBALLY_FREE;

        if (at >= buddy->layout.end || !node_is_block(buddy, (struct node){at, size_class}) ||
            block_state(buddy, at) != state)
            return false;
        if (buddy->tree && buddy_tree_has(buddy, at, &probes) != (state == BUDDY_GLOBALLY_FREE))
            return false;

        uint32_t next = buddy->link[at].next;
        if (next >= buddy->layout.end || buddy->link[next].previous != at ||
            (next == list->head) != (i + 1 == count))
            return false;
        at = next;
    }
    return true;
}

static enum buddy_fault compare_census(const struct census *census)
{
    const struct buddy *buddy = census->buddy;
    uint64_t free_cells = 0, free_classes = 0;

    for (unsigned i = 0; i < buddy->layout.classes; i++) {
        const struct size_class *kept = &buddy->classes[i];
        const struct buddy_class_stats *found = &census->classes[i];

        if (kept->busy != found->busy || kept->local != found->locally_free ||
            kept->global != found->globally_free || !list_agrees(buddy, i))
            return BUDDY_FAULT_BITMAP;
        if (kept->local > (buddy->policy.coalescing == BUDDY_EAGER ? 0 : kept->busy))
            return BUDDY_FAULT_SLACK;
        free_cells += (kept->local + kept->global) * buddy->layout.size[i];
        free_classes |= (uint64_t)(kept->local + kept->global > 0) << i;
    }
    if (free_cells != buddy->free_cells || free_classes != buddy->free_classes)
        return BUDDY_FAULT_BITMAP;
    return BUDDY_SOUND;
}

enum buddy_fault buddy_check(const struct buddy *buddy)
{
    struct census census = {buddy};
    enum buddy_fault fault = take_census(&census);

    return fault ? fault : compare_census(&census);
}

enum buddy_fault buddy_state_adopt(struct buddy *buddy)
{
    struct census census = {buddy, .adopting = true};
    enum buddy_fault fault = take_census(&census);

    for (unsigned i = 0; i < buddy->layout.classes; i++)
        buddy->classes[i].busy = census.classes[i].busy;
    return fault ? fault : compare_census(&census);
}

const char *buddy_fault_text(enum buddy_fault fault)
{
    switch (fault) {
    case BUDDY_SOUND:
        return "sound";
    case BUDDY_FAULT_ENCODING:
        return "the saved state is malformed, or is for another length or scheme";
    case BUDDY_FAULT_MISPLACED:
        return "a listed block is where no block of its class can be";
    case BUDDY_FAULT_OVERLAP:
        return "two listed blocks overlap";
    case BUDDY_FAULT_BITMAP:
        return "the free lists and the bitmap disagree";
    case BUDDY_FAULT_UNMERGED:
        return "free buddies were not merged";
    case BUDDY_FAULT_SLACK:
        return "a class has too many locally free blocks";
    }
    return "unknown fault";
}
