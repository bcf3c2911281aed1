/* A treap: a search tree by rank, and a heap by a hash of the rank, which keeps it shallow. */
#include "base/ordered.h"

#include "base/random.h"

#include <stdbool.h>
#include <stddef.h>

static bool precedes(struct rank a, struct rank b)
{
    return a.major != b.major ? a.major < b.major : a.minor < b.minor;
}

static uint64_t priority(const struct ordered *node)
{
    return random_next(&(struct random){node->rank.major * UINT32_MAX + node->rank.minor});
}

void ordered_insert(struct ordered **set, struct ordered *node, struct rank rank)
{
    node->rank = rank;
    while (*set && priority(*set) > priority(node))
        set = &(*set)->child[precedes((*set)->rank, rank)];
    /* The subtree that the node displaces is split between its two sides. */
    struct ordered *rest = *set, **side[2] = {&node->child[0], &node->child[1]};
    while (rest) {
        bool after = precedes(rank, rest->rank);
        *side[after] = rest;
        side[after] = &rest->child[!after];
        rest = *side[after];
    }
    *side[0] = *side[1] = NULL;
    *set = node;
}

void ordered_remove(struct ordered **set, const struct ordered *node)
{
    while (*set != node)
        set = &(*set)->child[precedes((*set)->rank, node->rank)];
    struct ordered *side[2] = {node->child[0], node->child[1]};
    while (side[0] && side[1]) {
        bool after = priority(side[1]) > priority(side[0]);
        *set = side[after];
        set = &side[after]->child[!after];
        side[after] = *set;
    }
    *set = side[0] ? side[0] : side[1];
}

static struct ordered *neighbour(struct ordered *set, struct rank rank, bool before)
{
    struct ordered *found = NULL;
    for (; set; set = set->child[precedes(set->rank, rank)])
        if (precedes(set->rank, rank) == before)
            found = set;
    return found;
}

struct ordered *ordered_from(struct ordered *set, struct rank rank)
{
    return neighbour(set, rank, false);
}

struct ordered *ordered_before(struct ordered *set, struct rank rank)
{
    return neighbour(set, rank, true);
}
