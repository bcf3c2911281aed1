#include "check/read/roots.h"

#include "check/passes/data.h"
#include "check/read/fetch.h"
#include "fs/blocks/usage.h"

static int add_run(void *graph, const struct used_run *usage)
{
    return ARRAY_ADD(&((struct graph *)graph)->runs, usage->run);
}

static struct totals totals_of_leaf(struct node leaf)
{
    struct totals totals = {1, .first = node_key(leaf, 0), node_key(leaf, node_count(leaf) - 1)};
    for (unsigned index = 0; index < node_count(leaf); index++) {
        struct item item = node_item(leaf, index);
        struct extent extent;
        totals.inodes += item.key.type == ITEM_INODE;
        if (item.key.type != ITEM_EXTENT)
            continue;
        extent_decode(&item, &extent);
        totals.unwritten_windows += extent_unwritten_windows(&extent);
    }
    return totals;
}

/* NULL if the node is unsound, or memory ran out. */
static struct known_node *remember(struct check *check, struct node node)
{
    struct graph *graph = &check->snapshots.graph;
    struct pointer pointer = {node_block(node, 0), get64(node.header->checksum)};
    size_t first = graph->runs.count, size = node_level(node) ? check->geometry->node_size : 0;
    if (table_find(&graph->nodes, pointer.address) || !node_verify(check->geometry, node) ||
        !check_ok(check,
                  usage_below_node(check->geometry, node, (struct usage_visitor){add_run, graph})))
        return NULL;
    struct known_node *known = malloc(sizeof *known + size);
    struct table_entry *entry = known ? table_add(&graph->nodes, pointer.address) : NULL;
    if (!entry) {
        free(known);
        check_ok(check, -ENOMEM);
        return NULL;
    }
    *known =
        (struct known_node){pointer, node_level(node), .runs = {first, graph->runs.count - first}};
    if (!known->level)
        known->totals = totals_of_leaf(node);
    memcpy(known->interior, node.header, size);
    return entry->pointer = known;
}

void roots_observe(struct check *check, struct node node)
{
    if (snapshots_kept(check->super))
        remember(check, node);
}

static struct known_node *read_node(struct check *check, const struct hole *place)
{
    void *bytes = malloc(check->geometry->node_size);
    struct known_node *known = NULL;
    if (!check_ok(check, bytes ? 0 : -ENOMEM))
        return NULL;
    struct node node = node_view(check->geometry, bytes);
    if (node_fetch(check->device, check->super, place->pointer, place->level, node))
        known = remember(check, node);
    if (known && !known->level && check->verifier)
        verifier_add_retained(check->verifier, check, node);
    free(bytes);
    return known;
}

static bool spans_within(const struct totals *totals, const struct bounds *bounds)
{
    return key_compare(totals->first, bounds->lower) >= 0 &&
           key_compare(totals->last, bounds->upper) < 0;
}

/* NULL if the node that belongs in this place is not there. */
static struct known_node *find(struct check *check, const struct hole *place)
{
    struct known_node *known = table_get(&check->snapshots.graph.nodes, place->pointer.address);
    if (!known && !(known = read_node(check, place)))
        return NULL;
    bool within = known->level
                      ? node_within(node_view(check->geometry, known->interior), &place->bounds)
                      : spans_within(&known->totals, &place->bounds);
    return within && known->level == place->level &&
                   known->pointer.checksum == place->pointer.checksum
               ? known
               : NULL;
}

static bool tour_node(struct tour *tour, const struct hole *place, struct totals *totals);

static bool tour_children(struct tour *tour, const struct hole *place, struct known_node *known)
{
    struct node node = node_view(tour->check->geometry, known->interior);
    struct totals sum = {1};
    bool settled = true;
    for (unsigned index = 0; !tour->check->error && index < node_count(node); index++) {
        struct hole child = {node_child(node, index), place->level - 1,
                             node_child_bounds(node, index, place->bounds)};
        struct totals part = {0};
        settled &= tour_node(tour, &child, &part);
        sum = (struct totals){sum.nodes + part.nodes, sum.inodes + part.inodes,
                              sum.unwritten_windows + part.unwritten_windows,
                              index ? sum.first : part.first, part.last};
    }
    known->totals = sum;
    return settled;
}

static bool tour_node(struct tour *tour, const struct hole *place, struct totals *totals)
{
    struct known_node *known = find(tour->check, place);
    if (!known) {
        if (tour->lost)
            tour->lost(tour->arg, place->pointer.address);
        return false;
    }
    if (known->settled_by != tour->number || !spans_within(&known->totals, &place->bounds)) {
        bool settled = tour->visit(tour->arg, known);
        if (known->level)
            settled &= tour_children(tour, place, known);
        known->settled_by = settled ? tour->number : 0;
    }
    *totals = known->totals;
    return known->settled_by;
}

bool roots_tour(struct tour *tour, const struct snapshot *snapshot, struct totals *totals)
{
    if (!tour->number)
        tour->number = ++tour->check->snapshots.graph.tours;
    return tour_node(tour, &(struct hole){snapshot->root, snapshot->root_level, BOUNDS_ALL},
                     totals);
}

bool roots_node_meets(const struct check *check, const struct known_node *node,
                      const struct runs *runs)
{
    for (uint64_t i = node->runs.start; i < run_end(node->runs); i++)
        if (runs_meet(runs, check->snapshots.graph.runs.items[i]))
            return true;
    return false;
}
