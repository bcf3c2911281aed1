/*
 * A copy-on-write tree leaves its old nodes all over the free space, checksums and all. A node that
 * is found counts as stale if
 *
 * 1. the allocator's state has its block as free, or the surviving tree owns that block;
 * 2. it is newer than the superblock, and so of a commit that was never finished;
 * 3. an extent in a newer leaf covers its block;
 * 4. a newer node has taken its keys;
 * 5. the root of an earlier commit, which is no older than the node, did not lead to it; or
 * 6. it was written with a root that never came into use.
 *
 * The first four settle it while the allocator's state can be read. Without that state, a leaf
 * whose every item the very last commit deleted passes all six; see FSCK_ITEM_STALE for those.
 *
 * The allocator cannot vouch for a pinned block, which may be a snapshot's alone. After a rollback,
 * snapshots can even have newer nodes than the present tree, so a node is also stale if
 *
 * 7. it is newer than a node that points to the lost one.
 */
#include "check/salvage/scavenge.h"

#include "check/passes/allocator.h"
#include "check/read/fetch.h"
#include "check/salvage/search.h"
#include "format/backup.h"

#define WITNESSES_MAX 8

struct stray {
    struct pointer pointer;
    uint64_t generation;
    unsigned level;
    bool vouched; /* the allocator has its block as taken, and no snapshot explains that */
    bool stale;
    bool unfinished; /* the root of a commit that never came to be */
    bool keyed;      /* something is known of its keys */
    struct key first, last;
};

/* Blocks that were file data at some commit. */
struct claim {
    struct run run;
    uint64_t generation;
};

struct strays {
    ARRAY(struct stray) all; /* the newest first, and within a commit the highest */
    struct stray witnesses[WITNESSES_MAX];
    size_t witness_count;
    struct node node; /* scratch */
};

struct scan {
    struct check *check;
    struct strays *found;
    ARRAY(struct claim) claims;
    size_t next_owned;
    enum block_status status;
    bool thorough;
};

static bool fetch(const struct check *check, struct pointer pointer, unsigned level,
                  struct node node)
{
    return node_fetch(check->device, check->super, pointer, level, node);
}

/* Finding the strays */

static int add_claims(struct scan *scan, struct node leaf, uint64_t generation)
{
    const struct geometry *geometry = scan->check->geometry;
    int rc = 0;
    for (unsigned index = 0; rc == 0 && index < node_count(leaf); index++) {
        struct item item = node_item(leaf, index);
        struct extent extent;
        if (item.key.type != ITEM_EXTENT || !item_verify(geometry, &item))
            continue;
        extent_decode(&item, &extent);
        rc = ARRAY_ADD(&scan->claims, (struct claim){extent_run(geometry, &extent), generation});
    }
    return rc;
}

static bool may_be_pinned(const struct check *check, uint64_t block)
{
    const struct snapshots *snapshots = &check->snapshots;
    return snapshots->holes.count || snapshots->flawed_block ||
           runs_meet(&snapshots->recorded, (struct run){block, 1});
}

static int consider_block(void *arg, uint64_t offset, const void *bytes)
{
    struct scan *scan = arg;
    const struct disk_header *header = bytes;
    struct node node = scan->found->node;
    struct stray stray = {{offset >> scan->check->geometry->block_shift, get64(header->checksum)},
                          get64(header->generation),
                          get16(header->level),
                          .stale = scan->status == BLOCKS_FREE};
    stray.vouched =
        scan->status == BLOCKS_TAKEN && !may_be_pinned(scan->check, stray.pointer.address);
    if (get32(header->kind) != BLOCK_NODE || get64(header->address) != stray.pointer.address ||
        !fetch(scan->check, stray.pointer, stray.level, node))
        return 0;
    int rc = ARRAY_ADD(&scan->found->all, stray);
    return rc < 0 || stray.level ? rc : add_claims(scan, node, stray.generation);
}

static int search_unowned(void *arg, struct run run, enum block_status status)
{
    struct scan *scan = arg;
    const struct check *check = scan->check;
    struct search search = {check->device,
                            check->options,
                            "Looking for tree nodes",
                            check->geometry->block_size,
                            consider_block,
                            scan};
    int rc = 0;
    /* Free blocks hold the roots of earlier commits, which can tell against a snapshot's nodes. */
    bool wanted = status == BLOCKS_TAKEN ||
                  (scan->thorough && (status == BLOCKS_UNKNOWN || snapshots_kept(check->super)));
    scan->status = status;
    for (struct run gap;
         rc == 0 && wanted && runs_next_gap(&check->owned, &scan->next_owned, &run, &gap);)
        rc = search_device(&search, geometry_bytes(check->geometry, gap.start),
                           geometry_bytes(check->geometry, run_end(gap)));
    return rc;
}

/* The strays are still in address order. */
static void apply_claim(struct strays *found, const struct claim *claim)
{
    struct stray *strays = found->all.items;
    size_t low = 0, count = found->all.count;
    for (size_t high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (strays[middle].pointer.address < claim->run.start)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < count && strays[low].pointer.address < run_end(claim->run); low++)
        strays[low].stale |= strays[low].generation < claim->generation;
}

static void widen(struct stray *stray, struct key key)
{
    if (!stray->keyed || key_compare(key, stray->first) < 0)
        stray->first = key;
    if (!stray->keyed || key_compare(key, stray->last) > 0)
        stray->last = key;
    stray->keyed = true;
}

/* Follows a subtree's left or right edge down as far as it can be read. */
static void measure_edge(const struct check *check, struct node node, struct stray *stray,
                         bool right)
{
    struct pointer pointer = stray->pointer;
    for (unsigned level = stray->level; fetch(check, pointer, level, node); level--) {
        unsigned last = node_count(node) - 1, first = level ? 1 : 0;
        if (first <= last)
            widen(stray, node_key(node, right ? last : first));
        if (!level)
            break;
        pointer = node_child(node, right ? last : 0);
    }
}

static int newest_first(const void *left, const void *right)
{
    const struct stray *a = left, *b = right;
    if (a->generation != b->generation)
        return ORDER(b->generation, a->generation);
    if (a->level != b->level)
        return ORDER(b->level, a->level);
    return ORDER(a->pointer.address, b->pointer.address);
}

/* Whether all the nodes that one commit wrote below this one are still there. */
static bool intact(const struct check *check, const struct hole *place, uint64_t generation)
{
    void *bytes = malloc(check->geometry->node_size);
    if (!bytes)
        return false;
    struct node node = node_view(check->geometry, bytes);
    bool whole =
        fetch(check, place->pointer, place->level, node) && node_within(node, &place->bounds);
    bool descend = whole && place->level && get64(node.header->generation) == generation;
    for (unsigned index = 0; descend && whole && index < node_count(node); index++)
        whole = intact(check,
                       &(struct hole){node_child(node, index), place->level - 1,
                                      node_child_bounds(node, index, place->bounds)},
                       generation);
    free(bytes);
    return whole;
}

/* The roots of the last two commits cannot have been reused, so they may be of a taller tree. */
static bool is_root(const struct super *super, const struct stray *first, const struct stray *stray)
{
    return stray->level == first->level &&
           (stray->level == super->root_level ||
            (stray->level > super->root_level && stray->generation + 1 >= super->generation));
}

/*
 * An unfinished commit has the same number as the one that took its place. The superblock may know
 * which is which; if not, the finished one has probably written over a part of the other.
 */
static bool lost_to_rival(const struct check *check, const struct strays *found,
                          const struct stray *root, const struct stray *first)
{
    const struct stray *end = found->all.items + found->all.count;
    size_t rivals = 0;
    for (const struct stray *rival = first;
         rival < end && rival->generation == root->generation && rival->level == root->level;
         rival++, rivals++)
        if (rival->pointer.checksum == backup_previous_root(check->super))
            return rival->pointer.address != root->pointer.address;
    return rivals > 1 &&
           !intact(check, &(struct hole){root->pointer, root->level, BOUNDS_ALL}, root->generation);
}

/* A commit's root is its highest node. */
static void choose_witnesses(const struct check *check, struct strays *found)
{
    const struct super *super = check->super;
    const struct stray *strays = found->all.items, *first = strays;
    for (size_t i = 0; i < found->all.count && found->witness_count < WITNESSES_MAX; i++) {
        struct stray root = strays[i];
        first = first->generation == root.generation ? first : &strays[i];
        if (!is_root(super, first, &root) || root.pointer.address == super->root.address ||
            root.pointer.checksum == super->root.checksum)
            continue;
        root.unfinished =
            root.generation == super->generation || lost_to_rival(check, found, &root, first);
        found->witnesses[found->witness_count++] = root;
    }
}

int strays_find(struct check *check, struct strays **created)
{
    struct strays *found = calloc(1, sizeof *found + check->geometry->node_size);
    if (!found)
        return -ENOMEM;
    *created = found;
    found->node = node_view(check->geometry, found + 1);
    struct scan scan = {check, found};
    /* The chance that a lost leaf is merely elsewhere is not worth reading all the free space. */
    for (size_t i = 0; i < check->holes.count; i++)
        scan.thorough |= check->holes.items[i].level > 0;
    int rc = runs_unite(&check->owned, NULL);
    if (rc == 0)
        rc = audit_blocks(check, search_unowned, &scan);
    for (size_t i = 0; i < scan.claims.count; i++)
        apply_claim(found, &scan.claims.items[i]);
    free(scan.claims.items);
    for (size_t i = 0; i < found->all.count; i++) {
        measure_edge(check, found->node, &found->all.items[i], false);
        measure_edge(check, found->node, &found->all.items[i], true);
    }
    ARRAY_SORT(&found->all, newest_first);
    choose_witnesses(check, found);
    return rc;
}

void strays_destroy(struct strays *found)
{
    if (found)
        free(found->all.items);
    free(found);
}

/* Filling a hole */

/* What a tree had in a stray's place. False if the way there cannot be read. */
static bool look_up(const struct check *check, const struct stray *root, const struct stray *stray,
                    struct pointer *pointer)
{
    struct node node = check->strays->node;
    *pointer = root->pointer;
    for (unsigned level = root->level; level > stray->level; level--) {
        if (!fetch(check, *pointer, level, node))
            return false;
        unsigned index = node_search(node, stray->last);
        bool exact =
            index < node_count(node) && key_compare(node_key(node, index), stray->last) == 0;
        *pointer = node_child(node, exact ? index : index - 1);
    }
    return true;
}

/* The last commit that can have written anything below the lost node. */
static uint64_t newest_below(const struct check *check, const struct hole *hole)
{
    const struct strays *found = check->strays;
    struct stray place = {.level = hole->level, .last = hole->bounds.lower};
    for (size_t i = found->all.count; i-- > 0;) {
        const struct stray *above = &found->all.items[i];
        struct pointer there;
        if (above->level > hole->level && look_up(check, above, &place, &there) &&
            there.checksum == hole->pointer.checksum)
            return above->generation;
    }
    return UINT64_MAX;
}

static bool denied(const struct check *check, const struct stray *stray, uint64_t newest)
{
    const struct strays *found = check->strays;
    for (size_t i = 0; i < found->witness_count; i++) {
        const struct stray *witness = &found->witnesses[i];
        struct pointer there;
        if (witness->generation < stray->generation || witness->generation > newest ||
            !look_up(check, witness, stray, &there))
            continue;
        bool led_to = there.checksum == stray->pointer.checksum;
        if (!witness->unfinished)
            return !led_to;
        if (led_to && witness->generation == stray->generation)
            return true;
    }
    return false;
}

static bool may_fill(const struct stray *stray, const struct hole *hole)
{
    return stray->level < hole->level && !stray->stale && stray->keyed &&
           key_compare(stray->first, hole->bounds.lower) >= 0 &&
           key_compare(stray->last, hole->bounds.upper) < 0;
}

/* Where the stray goes among branches whose bounds are their first and last keys; -1 if taken. */
static ptrdiff_t free_place(const hole_list *branches, const struct stray *stray)
{
    size_t low = 0;
    for (size_t high = branches->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (key_compare(branches->items[middle].bounds.upper, stray->first) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    bool taken =
        low < branches->count && key_compare(branches->items[low].bounds.lower, stray->last) <= 0;
    return taken ? -1 : (ptrdiff_t)low;
}

static int gather(struct check *check, const struct hole *hole, hole_list *branches)
{
    const struct strays *found = check->strays;
    uint64_t newest = snapshots_kept(check->super) ? newest_below(check, hole) : UINT64_MAX;
    for (size_t i = 0; i < found->all.count; i++) {
        const struct stray *stray = &found->all.items[i];
        ptrdiff_t place = may_fill(stray, hole) ? free_place(branches, stray) : -1;
        if (place < 0 || stray->generation > newest ||
            (!stray->vouched && denied(check, stray, newest)))
            continue;
        struct hole branch = {stray->pointer, stray->level, {stray->first, stray->last}};
        if (ARRAY_ADD(branches, branch) < 0)
            return -ENOMEM;
        memmove(branches->items + place + 1, branches->items + place,
                (branches->count - 1 - (size_t)place) * sizeof branch);
        branches->items[place] = branch;
        check->guessed |= !stray->vouched;
    }
    return 0;
}

/* Each branch reaches from the end of the one before it, since its left edge may be lost. */
static void spread(const struct hole *hole, hole_list *branches)
{
    struct key lower = hole->bounds.lower;
    for (size_t i = 0; i < branches->count; i++) {
        struct bounds *bounds = &branches->items[i].bounds;
        struct key upper = i + 1 < branches->count ? key_after(bounds->upper) : hole->bounds.upper;
        *bounds = (struct bounds){lower, upper};
        lower = upper;
    }
}

int strays_fill(struct check *check, const struct hole *hole, hole_list *branches)
{
    const struct strays *found = check->strays;
    for (size_t i = 0; i < found->all.count; i++) {
        const struct stray *stray = &found->all.items[i];
        if (stray->pointer.checksum == hole->pointer.checksum && stray->level == hole->level &&
            stray->pointer.address != hole->pointer.address && !hole->found)
            return ARRAY_ADD(branches,
                             (struct hole){stray->pointer, hole->level, hole->bounds, true});
    }
    int rc = hole->level ? gather(check, hole, branches) : 0;
    spread(hole, branches);
    return rc;
}
