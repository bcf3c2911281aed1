/*
 * A placement policy says where data and nodes go when nothing ties them to a place. It only finds
 * blocks; space/place.c takes them.
 */
#ifndef SPACE_POLICY_H
#define SPACE_POLICY_H

#include "base/arith.h"

struct space;

struct request {
    uint64_t owner; /* an inode */
    uint64_t blocks;
    uint64_t goal;    /* the block that would continue the file, or 0 */
    uint64_t growth;  /* blocks to reserve behind these */
    bool in_row;      /* the owner is a directory, and `growth` is for other small files */
    bool whole;       /* a shorter run is of no use */
    bool may_go_home; /* `first` is known */
    uint64_t first;   /* the file's block that these start with */
};

/* In the order in which they choose. Backups come last, when their originals have a place. */
enum node_role {
    ROLE_INTERIOR, /* or the root */
    ROLE_FILES,    /* a leaf with file content, inline or mapped */
    ROLE_NAMES,    /* any other leaf but the next */
    ROLE_BACKUPS,
};

#define TWINS_MAX 32

struct node_request {
    enum node_role role;
    uint64_t goal; /* a block to lie near, or 0 */

    /* The leaves with the other copies of its names. 0 stands for one that goes with the rest. */
    uint64_t twin[TWINS_MAX];
    unsigned twins;
    bool may_wait; /* it is asked for again, after those that have fewer choices */
};

/* Each function gives an empty run if it has no place to offer. */
struct policy {
    /* A run for the blocks and their growth, or else a shorter one. */
    int (*find_data)(struct space *space, const struct request *request, struct run *run);

    /* Adjacent blocks for one node that should lie apart from the rest. */
    int (*find_node)(struct space *space, const struct node_request *request, struct run *run);

    /* Room for up to `blocks` blocks of the other nodes. */
    int (*find_nodes)(struct space *space, uint64_t blocks, bool small_commit, struct run *run);

    /* Files come in order and with known sizes, and the tree is laid out anew. */
    bool from_scratch;
};

/* For a volume in use, which keeps its free space whole. The default. */
extern const struct policy policy_spread;

/* For a build and for defrag, which fill a volume from its start up to `cursor`, without holes. */
extern const struct policy policy_packed;

#endif
