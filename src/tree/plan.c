#include "tree/plan.h"

#include "format/backup.h"
#include "space/nodes.h"
#include "tree/path.h"

#define CROWDED_FREE_PART 4
#define RESTLESS_COMMITS 16

struct planner {
    struct tree *tree;
    node_plan *plan;
    uint64_t near; /* where the leaf before this one lies, or belongs */
};

/* Listing */

/* Looks at a leaf's items for its role, and for the end of the data that it describes. */
static void judge_leaf(const struct geometry *geometry, struct planned *leaf, struct bounds bounds)
{
    struct node node = leaf->cached->node;
    unsigned count = node_count(node);
    leaf->role = ROLE_NAMES;
    if (count && key_is_backup(node_key(node, 0)) && key_is_backup(node_key(node, count - 1)))
        leaf->role = key_is_backup(bounds.upper) || !node_key(node, 0).offset ? ROLE_BACKUPS
                                                                              : ROLE_LAST_BACKUPS;
    for (unsigned index = 0; index < count; index++) {
        if (node.items[index].key.type != ITEM_EXTENT)
            continue;
        struct item item = node_item(node, index);
        leaf->role = ROLE_FILES;
        leaf->goal = max64(leaf->goal, run_end(extent_item_run(geometry, &item)));
    }
}

static int list_leaf(struct planner *planner, struct cached *cached, struct bounds bounds)
{
    struct planned leaf = {cached};
    judge_leaf(&planner->tree->super->geometry, &leaf, bounds);
    /* A leaf without data stays where it was, and a new one goes with its neighbour. */
    uint64_t was = planner->tree->space->packed ? 0 : node_block(cached->node, 0);
    if (!leaf.goal)
        leaf.goal = was ? was : planner->near;
    planner->near = leaf.goal;
    node_set_block(cached->node, 0, leaf.goal);
    return ARRAY_ADD(planner->plan, leaf);
}

static int list_subtree(struct planner *planner, uint64_t id, struct bounds bounds)
{
    struct cached *cached = table_get(&planner->tree->cache, id);
    struct node node = cached->node;
    if (!node_level(node) && planner->tree->root_level)
        return list_leaf(planner, cached, bounds);
    int rc = 0;
    for (unsigned index = 0; rc == 0 && node_level(node) && index < node_count(node); index++) {
        uint64_t child = node_child(node, index).address;
        if (id_dirty(child))
            rc = list_subtree(planner, child, node_child_bounds(node, index, bounds));
        else if (node_level(node) == 1)
            planner->near = child;
        if (index + 1 < node_count(node) && key_compare(node_key(node, index + 1), BACKUP_END) <= 0)
            planner->near = 0;
    }
    return rc < 0 ? rc : ARRAY_ADD(planner->plan, (struct planned){cached, ROLE_INTERIOR});
}

/* Placing */

static void assign(struct planned *planned, struct run run)
{
    planned->placed = run.count > 0;
    node_set_block(planned->cached->node, 0, run.start);
    for (unsigned i = 1; i < run.count; i++)
        node_set_block(planned->cached->node, i, run.start + i);
}

/* On a volume that is nearly full, a leaf that keeps changing would pin one hole after another. */
static bool is_restless(const struct tree *tree, const struct planned *leaf)
{
    uint64_t written = get64(leaf->cached->node.header->generation);
    return space_free_blocks(tree->space) < tree->super->geometry.managed / CROWDED_FREE_PART &&
           written && written + RESTLESS_COMMITS > tree->super->generation;
}

static int place_near(struct tree *tree, node_plan *plan, enum node_role role)
{
    struct space *space = tree->space;
    struct run zone = reservations_of(&space->reservations, OWNER_METADATA);
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < plan->count; i++) {
        struct planned *planned = &plan->items[i];
        struct run run = {0};
        if (planned->role != role)
            continue;
        if (space->packed || (planned->goal && planned->goal - zone.start >= zone.count &&
                              !is_restless(tree, planned)))
            rc = nodes_place_near(space, planned->goal, &run);
        assign(planned, run);
    }
    return rc;
}

/* Where the entry lies, or is to lie, whose copy is the leaf's first; 0 stands for the zone. */
static uint64_t block_of_original(struct tree *tree, struct node backups)
{
    struct path path;
    struct key first = backup_entry_key(node_key(backups, 0));
    first.object = max64(first.object, BUDDYFS_ROOT);
    return path_descend(tree, first, &path) == 0 ? node_block(path.at[0].cached->node, 0) : 0;
}

static int place_backups(struct tree *tree, node_plan *plan)
{
    bool small = plan->count <= NODES_SMALL_COMMIT && !tree->space->packed;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < plan->count; i++) {
        /* A build goes backward: what finds no gap goes to the end, far from the first names. */
        struct planned *planned = &plan->items[tree->space->packed ? plan->count - 1 - i : i];
        struct run run;
        if (planned->role != ROLE_BACKUPS && (planned->role != ROLE_LAST_BACKUPS || small))
            continue;
        rc = nodes_place_far(tree->space, block_of_original(tree, planned->cached->node), &run);
        assign(planned, run);
    }
    return rc;
}

static int place_the_rest(struct tree *tree, node_plan *plan)
{
    unsigned blocks = tree->super->geometry.node_blocks;
    uint64_t wanted = 0;
    for (size_t i = 0; i < plan->count; i++)
        wanted += plan->items[i].placed ? 0 : blocks;
    struct run taken = {0};
    for (size_t i = 0; i < plan->count; i++) {
        for (unsigned block = 0; !plan->items[i].placed && block < blocks; block++, wanted--) {
            int rc = taken.count ? 0
                                 : nodes_place(tree->space, wanted,
                                               plan->count <= NODES_SMALL_COMMIT, &taken);
            if (rc < 0)
                return rc;
            node_set_block(plan->items[i].cached->node, block, taken.start++);
            taken.count--;
        }
    }
    return 0;
}

/* Backups choose last, when it is known where their originals lie. */
static int place_by_role(struct tree *tree, node_plan *plan)
{
    nodes_reserve_zone(tree->space);
    int rc = tree->space->packed ? place_near(tree, plan, ROLE_INTERIOR) : 0;
    if (rc < 0 || (rc = place_near(tree, plan, ROLE_FILES)) < 0 ||
        (rc = place_near(tree, plan, ROLE_NAMES)) < 0)
        return rc;
    return place_backups(tree, plan);
}

int plan_nodes(struct tree *tree, node_plan *plan)
{
    int rc = list_subtree(&(struct planner){tree, plan}, tree->root.address, BOUNDS_ALL);
    if (rc == 0)
        rc = space_open_gaps(tree->space);
    if (rc == 0)
        rc = place_by_role(tree, plan);
    return rc < 0 ? rc : place_the_rest(tree, plan);
}
