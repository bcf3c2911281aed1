/* Giving the dirty nodes their blocks, by what each of them holds. space/nodes.h has the aims. */
#ifndef TREE_PLAN_H
#define TREE_PLAN_H

#include "base/array.h"
#include "space/policy.h"
#include "tree/cache.h"

struct planned {
    struct cached *cached;
    enum node_role role;
    uint64_t goal; /* a block near which a leaf belongs, or 0 */
    bool newest_backups;
    bool placed;
};

/* Children come before their parents. */
typedef ARRAY(struct planned) node_plan;

/* Lists the dirty nodes in an empty plan, and sets the addresses in them. Yields the lock. */
int plan_nodes(struct tree *tree, node_plan *plan, struct fair_lock *lock);

#endif
