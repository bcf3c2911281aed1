/*
 * The two ways to find a buddy without the bitmap: a search of its class's list, and Abdullah and
 * Younis's binary tree of the free blocks under each root.
 *
 * The tree is a digital search tree. Every node is a globally free block, and the bits of a block's
 * offset in its root, highest first, give the path on which it lies. So the tree is never deeper
 * than an offset is wide, and needs no balancing.
 */
#include "buddy/state.h"

/* The link that holds an address, or the empty one where it belongs. */
static uint64_t *tree_link(const struct buddy *buddy, uint64_t address, uint64_t *visits)
{
    uint64_t number;
    struct node root = buddy_layout_root(&buddy->layout, address, &number);
    uint64_t offset = address - root.address;
    uint64_t bit = UINT64_C(1) << bit_length(buddy->layout.size[root.size_class] - 1);
    uint64_t *link = &buddy->tree[number];

    while (*link) {
        ++*visits;
        if (*link == address + 1)
            break;
        bit >>= 1;
        link = &buddy->branch[*link - 1].child[(offset & bit) != 0];
    }
    return link;
}

void buddy_tree_insert(struct buddy *buddy, uint64_t address)
{
    buddy->branch[address] = (struct branch){0};
    *tree_link(buddy, address, &buddy->counters.upkeep) = address + 1;
}

/* Any leaf below a node shares the node's path, so it can take the node's place. */
void buddy_tree_remove(struct buddy *buddy, uint64_t address)
{
    uint64_t *link = tree_link(buddy, address, &buddy->counters.upkeep), *leaf_link = link;
    struct branch *leaf = &buddy->branch[address];

    while (leaf->child[0] || leaf->child[1]) {
        buddy->counters.upkeep++;
        leaf_link = &leaf->child[leaf->child[0] == 0];
        leaf = &buddy->branch[*leaf_link - 1];
    }

    uint64_t heir = *leaf_link;
    *leaf_link = 0;
    if (leaf_link != link) {
        *leaf = buddy->branch[address];
        *link = heir;
    }
}

bool buddy_tree_has(const struct buddy *buddy, uint64_t address, uint64_t *probes)
{
    return *tree_link(buddy, address, probes) != 0;
}

/* The globally free blocks are the last of a list, so the search starts from its tail. */
static bool list_has(struct buddy *buddy, struct node node)
{
    const struct size_class *list = &buddy->classes[node.size_class];
    uint32_t at = list->head;

    for (uint64_t left = list->global; left > 0; left--) {
        buddy->counters.probes++;
        at = buddy->link[at].previous;
        if (at == node.address)
            return true;
    }
    return false;
}

bool buddy_index_search(struct buddy *buddy, struct node node)
{
    if (buddy->index == BUDDY_INDEX_LIST)
        return list_has(buddy, node);
    return buddy_tree_has(buddy, node.address, &buddy->counters.probes) &&
           buddy->shape[node.address].size_class == node.size_class;
}
