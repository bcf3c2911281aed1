#include "tree/plan.h"

#include "format/backup.h"
#include "space/nodes.h"
#include "space/place.h"
#include "tree/path.h"

#define HURRIED_LEAVES 3

struct planner {
    struct tree *tree;
    node_plan *plan;
    struct fair_lock *lock;
    uint64_t near; /* where the leaf before this one lies, or belongs */
};

/* Listing */

/* Looks at a leaf's items for its role, and for the end of the data that it describes. */
static void judge_leaf(const struct geometry *geometry, struct planned *leaf, struct bounds bounds)
{
    struct node node = leaf->cached->node;
    unsigned count = node_count(node);
    leaf->role = ROLE_NAMES;
    if (count && key_is_backup(node_key(node, 0)) && key_is_backup(node_key(node, count - 1))) {
        leaf->role = ROLE_BACKUPS;
        leaf->newest_backups = !key_is_backup(bounds.upper) && node_key(node, 0).offset;
    }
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
    uint64_t was = planner->tree->space->policy->from_scratch ? 0 : node_block(cached->node, 0);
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
    fair_lock_yield(planner->lock);
    return rc < 0 ? rc : ARRAY_ADD(planner->plan, (struct planned){cached, ROLE_INTERIOR});
}

/* Placing */

static void assign(struct planned *planned, struct run run)
{
    planned->placed = run.count > 0;
    node_set_block(planned->cached->node, 0, run.count ? run.start : 0);
    for (unsigned i = 1; i < run.count; i++)
        node_set_block(planned->cached->node, i, run.start + i);
}

/* Notes where the leaves lie, or are to lie, that have the other copies of a leaf's names. */
static void find_twins(struct tree *tree, struct node leaf, struct node_request *request)
{
    struct key passed = {0};
    for (unsigned i = 0; i < node_count(leaf) && request->twins < TWINS_MAX; i++) {
        struct path path;
        struct key key = node_key(leaf, i), other;
        if (key_is_backup(key) && key.offset)
            other = backup_entry_key(key);
        else if (key.type != ITEM_ENTRY || !backup_key_of(key, &other))
            continue;
        if (key_compare(other, passed) <= 0 || path_descend(tree, other, &path) < 0)
            continue;
        struct node twin = path.at[0].cached->node;
        request->twin[request->twins++] = node_block(twin, 0);
        passed = node_count(twin) ? node_key(twin, node_count(twin) - 1) : other;
    }
}

static int place_apart(struct tree *tree, struct planned *planned, enum node_role role,
                       bool may_wait)
{
    struct node node = planned->cached->node;
    struct node_request request = {role, planned->goal, .may_wait = may_wait};
    if (role == ROLE_BACKUPS && !node_level(node))
        find_twins(tree, node, &request);
    struct run run = {0};
    int rc = place_node(tree->space, &request, &run);
    assign(planned, run);
    return rc;
}

static size_t count_role(const node_plan *plan, enum node_role role)
{
    size_t count = 0;
    for (size_t i = 0; i < plan->count; i++)
        count += plan->items[i].role == role;
    return count;
}

static int place_role(const struct planner *planner, enum node_role role, bool may_wait)
{
    struct tree *tree = planner->tree;
    const node_plan *plan = planner->plan;
    /* For the sync of a file or two, saving a write counts for more than spreading one leaf. */
    bool hurried = !tree->space->policy->from_scratch && plan->count <= NODES_SMALL_COMMIT &&
                   count_role(plan, ROLE_FILES) <= HURRIED_LEAVES;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < plan->count; i++) {
        struct planned *planned = &plan->items[i];
        if (planned->role == role && !planned->placed && !(hurried && planned->newest_backups))
            rc = place_apart(tree, planned, role, may_wait);
        fair_lock_yield(planner->lock);
    }
    return rc;
}

/*
 * A tree that is laid out anew has no more gaps than nodes. Backups choose last, so their share is
 * kept from the other leaves, all along the data.
 */
static int keep_gaps_for_backups(struct tree *tree, const node_plan *plan)
{
    struct space *space = tree->space;
    uint64_t backups = count_role(plan, ROLE_BACKUPS);
    int rc = 0;
    for (uint64_t i = 0; rc == 0 && i < backups; i++) {
        struct node_request request = {ROLE_FILES, space->cursor / backups * i};
        struct run run;
        if ((rc = space->policy->find_node(space, &request, &run)) == 0 && run.count)
            rc = space_set_aside(space, run);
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
                                 : place_nodes(tree->space, wanted,
                                               plan->count <= NODES_SMALL_COMMIT, &taken);
            if (rc < 0)
                return rc;
            node_set_block(plan->items[i].cached->node, block, taken.start++);
            taken.count--;
        }
    }
    return 0;
}

/* A gap that suited no backup goes to another node, on the same terms. */
static int fill_last_gaps(struct tree *tree, const node_plan *plan)
{
    int rc = 0;
    for (struct planned *it = plan->items; rc == 0 && it < plan->items + plan->count; it++)
        if (!it->placed && it->role != ROLE_BACKUPS)
            rc = place_apart(tree, it, ROLE_BACKUPS, false);
    return rc;
}

static int place_by_role(const struct planner *planner)
{
    struct tree *tree = planner->tree;
    bool anew = tree->space->policy->from_scratch;
    int rc = anew ? keep_gaps_for_backups(tree, planner->plan) : 0;
    for (enum node_role role = 0; rc == 0 && role < ROLE_BACKUPS; role++)
        rc = place_role(planner, role, false);
    if (rc == 0 && anew && (rc = space_open_gaps(tree->space)) == 0)
        rc = place_role(planner, ROLE_BACKUPS, true);
    if (rc == 0)
        rc = place_role(planner, ROLE_BACKUPS, false);
    return rc == 0 && anew ? fill_last_gaps(tree, planner->plan) : rc;
}

int plan_nodes(struct tree *tree, node_plan *plan, struct fair_lock *lock)
{
    struct planner planner = {tree, plan, lock};
    int rc = list_subtree(&planner, tree->root.address, BOUNDS_ALL);
    if (rc == 0)
        rc = space_open_gaps(tree->space);
    if (rc == 0)
        rc = place_by_role(&planner);
    return rc < 0 ? rc : place_the_rest(tree, plan);
}
