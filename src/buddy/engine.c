/*
 * Splitting, merging and the three coalescing policies.
 *
 * A block that is being freed still bears the marks of a taken one, so no merge can take it.
 * Recursion only ever moves to a larger class, so it is at most as deep as there are classes.
 */
#include "buddy/engine.h"

#include <errno.h>

/* Kept out of line, so that the local case of its caller has no registers to save. */
#define SLOW_PATH __attribute__((noinline))

/* Policy. The block in question is counted neither as busy nor as free. */

/* Whether, with the block, at most `ratio` thousandths of its class would be free. */
static bool below_watermark(const struct size_class *counts, unsigned ratio)
{
    uint64_t free_blocks = counts->local + counts->global + 1;

    return 1000 * free_blocks <= ratio * (free_blocks + counts->busy);
}

static inline bool may_stay_local(const struct buddy *buddy, const struct size_class *counts)
{
    if (buddy->policy.coalescing == BUDDY_DELAY2)
        return counts->local < counts->busy;
    return buddy->policy.coalescing == BUDDY_WATERMARK &&
           below_watermark(counts, buddy->policy.lazy);
}

/* Whether a locally free block has to be freed globally along with this one. */
static bool must_accelerate(const struct buddy *buddy, const struct size_class *counts)
{
    if (counts->local == 0)
        return false;
    if (buddy->policy.coalescing == BUDDY_DELAY2)
        return counts->local > counts->busy;
    return !below_watermark(counts, buddy->policy.speedup);
}

/* Merging. Each way either turns `block` into its parent or changes nothing. */

static inline bool probe(struct buddy *buddy, struct node node)
{
    if (buddy->index != BUDDY_INDEX_BITMAP)
        return buddy_index_search(buddy, node);
    buddy->counters.probes++;
    return node_is_global(buddy, node);
}

static inline void become_parent(struct buddy *buddy, struct node *block, struct node parent)
{
    buddy->marks[block->address / 64].busy &= ~mark_bit(block->address);
    mark_taken(buddy, parent);
    buddy->counters.merges++;
    *block = parent;
}

static inline bool merge_with(struct buddy *buddy, struct node *block, struct kin kin)
{
    if (!probe(buddy, kin.buddy))
        return false;
    list_remove_global(buddy, kin.buddy);
    become_parent(buddy, block, kin.parent);
    return true;
}

/* Looks up the kin of a half in the table that splits keep. False for a root. */
static inline bool half_kin(const struct buddy *buddy, struct node block, struct kin *kin)
{
    const struct layout *layout = &buddy->layout;
    unsigned origin = buddy->shape[block.address].origin;
    unsigned largest = origin & ORIGIN_ROOT ? origin - ORIGIN_ROOT : layout->split[origin].part[1];

    if (block.size_class < largest) {
        kin->parent = (struct node){block.address, block.size_class + 1};
        kin->buddy.address = node_end(layout, block);
        kin->buddy.size_class = layout->split[block.size_class + 1].part[1];
    } else if (origin & ORIGIN_ROOT) {
        return false;
    } else {
        kin->buddy = (struct node){block.address - layout->size[origin - 1], origin - 1};
        kin->parent = (struct node){kin->buddy.address, origin};
    }
    return true;
}

static inline bool merge_halves(struct buddy *buddy, struct node *block)
{
    struct kin kin;

    return half_kin(buddy, *block, &kin) && merge_with(buddy, block, kin);
}

static bool merge_variant(struct buddy *buddy, struct node *block)
{
    struct kin kin[2];
    unsigned ways = buddy_weighted_kin(&buddy->layout, *block, kin);

    for (unsigned i = 0; i < ways; i++)
        if (merge_with(buddy, block, kin[i]))
            return true;
    return false;
}

static bool merge_multiway(struct buddy *buddy, struct node *block)
{
    struct node parent, part[BUDDY_MAX_PARTS];

    if (buddy_layout_parent(&buddy->layout, *block, &parent) != 1)
        return false;

    unsigned parts = node_parts(&buddy->layout, parent, part);
    for (unsigned i = 0; i < parts; i++)
        if (part[i].address != block->address && !probe(buddy, part[i]))
            return false;
    for (unsigned i = 0; i < parts; i++)
        if (part[i].address != block->address)
            list_remove_global(buddy, part[i]);
    become_parent(buddy, block, parent);
    return true;
}

/* Freeing */

/* The lazy policies queue a globally free block last. Eager lists are stacks, as in Knuth. */
static inline void enlist_global(struct buddy *buddy, struct node block)
{
    list_add_global(buddy, block);
    if (buddy->policy.coalescing == BUDDY_EAGER)
        buddy->classes[block.size_class].head = (uint32_t)block.address;
}

/* One coalescing delay. If the block merges, its parent is released into the parent's class. */
static void free_globally(struct buddy *buddy, struct node block)
{
    bool merged;

    buddy->counters.delays++;
    buddy->classes[block.size_class].delays++;
    if (buddy->layout.family == BUDDY_VARIANT) {
        merged = merge_variant(buddy, &block);
        buddy->classes[block.size_class].busy += merged; /* it was not counted while split */
    } else if (buddy->layout.family == BUDDY_MULTIWAY) {
        merged = merge_multiway(buddy, &block);
    } else {
        merged = merge_halves(buddy, &block);
    }
    if (merged)
        buddy_engine_release(buddy, block);
    else
        enlist_global(buddy, block);
}

void buddy_engine_reclaim(struct buddy *buddy, struct node block)
{
    list_remove_local(buddy, block);
    free_globally(buddy, block);
}

/* Frees the first of a class's locally free blocks globally. */
static void reclaim_local(struct buddy *buddy, unsigned size_class)
{
    buddy_engine_reclaim(buddy, (struct node){buddy->classes[size_class].head, size_class});
}

static void release_globally(struct buddy *buddy, struct node block)
{
    struct size_class *counts = &buddy->classes[block.size_class];
    bool accelerate = must_accelerate(buddy, counts);
    uint64_t delays = counts->delays;

    free_globally(buddy, block);
    if (accelerate)
        reclaim_local(buddy, block.size_class);
    if (counts->delays - delays > buddy->counters.worst_release)
        buddy->counters.worst_release = counts->delays - delays;
}

/*
 * Releases a taken block if the policy lets it stay local. If not, release_globally() must follow.
 */
static inline bool release_locally(struct buddy *buddy, struct node block)
{
    struct size_class *counts = &buddy->classes[block.size_class];

    buddy->counters.releases++;
    counts->busy--;
    if (!may_stay_local(buddy, counts))
        return false;
    list_add_local(buddy, block);
    return true;
}

void buddy_engine_release(struct buddy *buddy, struct node block)
{
    if (!release_locally(buddy, block))
        release_globally(buddy, block);
}

void buddy_coalesce(struct buddy *buddy)
{
    for (unsigned size_class = 0; size_class < buddy->layout.classes; size_class++)
        while (buddy->classes[size_class].local)
            reclaim_local(buddy, size_class);
}

/* Why the block that a caller named cannot be freed. */
SLOW_PATH static int refuse_free(const struct buddy *buddy, uint64_t address)
{
    struct node block;

    if (buddy_state_find(buddy, address, &block) && block_state(buddy, block.address) != BUDDY_HELD)
        return -EALREADY;
    return -EINVAL;
}

SLOW_PATH static int finish_free(struct buddy *buddy, struct node block)
{
    uint64_t delays = buddy->counters.delays;

    release_globally(buddy, block);
    engine_end_call(buddy, delays);
    return 0;
}

int buddy_free(struct buddy *buddy, uint64_t address, uint64_t units)
{
    if (address >= buddy->layout.length || !layout_holds(&buddy->layout, units))
        return -EINVAL;

    struct node block = {address, layout_class(&buddy->layout, units)};
    if (!(marks_taken(buddy->marks[address / 64]) & mark_bit(address)) ||
        buddy->shape[address].size_class != block.size_class)
        return refuse_free(buddy, address);
    return release_locally(buddy, block) ? 0 : finish_free(buddy, block);
}

/* Allocating */

static inline void take(struct buddy *buddy, struct node block)
{
    struct marks *marks = &buddy->marks[block.address / 64];

    buddy->classes[block.size_class].busy++;
    if (marks->busy & mark_bit(block.address)) {
        list_remove_local(buddy, block);
    } else {
        marks->busy |= mark_bit(block.address);
        list_remove_global(buddy, block);
    }
}

void buddy_engine_take(struct buddy *buddy, struct node block)
{
    take(buddy, block);
}

/* Counts one busy block fewer in a class, and restores the slack if that used it up. */
static void drop_busy(struct buddy *buddy, unsigned size_class)
{
    struct size_class *counts = &buddy->classes[size_class];

    if (--counts->busy < counts->local)
        reclaim_local(buddy, size_class);
}

/* Finds a taken buddy that lies between `from` and the block. */
static bool taken_left_kin(const struct buddy *buddy, struct node block, uint64_t from,
                           struct kin *found)
{
    struct kin kin[2];
    unsigned ways = 0;

    if (buddy->layout.family == BUDDY_VARIANT)
        ways = buddy_weighted_kin(&buddy->layout, block, kin);
    else if (buddy->layout.family != BUDDY_MULTIWAY)
        ways = half_kin(buddy, block, kin);
    for (unsigned i = 0; i < ways; i++) {
        *found = kin[i];
        if (found->buddy.address >= from && found->buddy.address < block.address &&
            node_is_block(buddy, found->buddy))
            return true;
    }
    return false;
}

void buddy_engine_join(struct buddy *buddy, struct node block, uint64_t from)
{
    struct kin kin;

    while (taken_left_kin(buddy, block, from, &kin)) {
        unsigned right_class = block.size_class;

        become_parent(buddy, &block, kin.parent);
        buddy->classes[block.size_class].busy += buddy->layout.family == BUDDY_VARIANT;
        drop_busy(buddy, right_class);
        drop_busy(buddy, kin.buddy.size_class);
    }
}

/* Frees a part of a block that has just been split. It was never counted as busy. */
static inline void free_spare(struct buddy *buddy, struct node part)
{
    struct size_class *counts = &buddy->classes[part.size_class];

    if (may_stay_local(buddy, counts))
        list_add_local(buddy, part);
    else if (buddy->layout.family == BUDDY_VARIANT)
        free_globally(buddy, part); /* only here can it have a buddy outside its parent */
    else
        enlist_global(buddy, part);
}

void buddy_engine_split(struct buddy *buddy, struct node block, unsigned spares)
{
    struct node part[BUDDY_MAX_PARTS];
    unsigned parts = node_parts(&buddy->layout, block, part);

    buddy->counters.splits++;
    buddy->marks[block.address / 64].busy &= ~mark_bit(block.address);
    for (unsigned i = 0; i < parts; i++) {
        mark_taken(buddy, part[i]);
        buddy->classes[part[i].size_class].busy += !(spares >> i & 1);
        if (i > 0)
            buddy->shape[part[i].address].origin = (uint8_t)block.size_class;
    }
    if (buddy->layout.family == BUDDY_VARIANT)
        drop_busy(buddy, block.size_class); /* it does not count split blocks */
    for (unsigned i = 0; i < parts; i++)
        if (spares >> i & 1)
            free_spare(buddy, part[i]);
}

/*
 * Splits a taken block down to a class, each time keeping the smallest part that is large enough.
 */
static struct node split_down(struct buddy *buddy, struct node block, unsigned size_class)
{
    while (block.size_class > size_class) {
        struct node part[BUDDY_MAX_PARTS];
        unsigned parts = node_parts(&buddy->layout, block, part), kept = 0;

        for (unsigned i = 1; i < parts; i++)
            if (part[i].size_class >= size_class && part[i].size_class < part[kept].size_class)
                kept = i;
        buddy_engine_split(buddy, block, ~(1U << kept));
        block = part[kept];
    }
    return block;
}

/* Takes the head of the first list, from `wanted` up, that is not empty. */
SLOW_PATH static int search_and_split(struct buddy *buddy, unsigned wanted,
                                      struct buddy_block *block)
{
    if (buddy->free_classes >> wanted == 0) {
        buddy_coalesce(buddy);
        if (buddy->free_classes >> wanted == 0)
            return -ENOSPC;
    }

    unsigned searches = (unsigned)__builtin_ctzll(buddy->free_classes >> wanted);
    struct node found = {buddy->classes[wanted + searches].head, wanted + searches};
    buddy->counters.searches += searches;
    take(buddy, found);
    *block = node_block(&buddy->layout, split_down(buddy, found, wanted), BUDDY_HELD);
    return 0;
}

int buddy_alloc(struct buddy *buddy, uint64_t units, struct buddy_block *block)
{
    if (!layout_holds(&buddy->layout, units))
        return units ? -ENOSPC : -EINVAL;

    unsigned wanted = layout_class(&buddy->layout, units);
    struct size_class *list = &buddy->classes[wanted];
    if (list->local == 0)
        return search_and_split(buddy, wanted, block);

    struct node head = {list->head, wanted};
    list->busy++;
    list_remove_local(buddy, head);
    *block = node_block(&buddy->layout, head, BUDDY_HELD);
    return 0;
}
