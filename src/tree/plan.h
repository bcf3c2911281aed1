/* Giving the dirty nodes their blocks, by what each of them holds. space/nodes.h has the aims. */
#ifndef TREE_PLAN_H
#define TREE_PLAN_H

#include "base/array.h"
#include "tree/cache.h"

enum node_role {
    ROLE_INTERIOR, /* or the root */
    ROLE_FILES,    /* a leaf with file content, inline or mapped */
    ROLE_NAMES,    /* any other leaf but the next two */
    ROLE_BACKUPS,
    ROLE_LAST_BACKUPS, /* the leaf that takes the newest names */
};

struct planned {
    struct cached *cached;
    enum node_role role;
    uint64_t goal; /* a block near which a leaf belongs, or 0 */
    bool placed;
};

/* Children come before their parents. */
typedef ARRAY(struct planned) node_plan;

/* Lists the dirty nodes in an empty plan, and sets the addresses in them. */
int plan_nodes(struct tree *tree, node_plan *plan);

#endif
