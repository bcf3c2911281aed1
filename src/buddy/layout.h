/*
 * Where blocks can be: the roots and split trees that follow from a scheme and a length, whatever
 * is taken or free.
 */
#ifndef BUDDY_LAYOUT_H
#define BUDDY_LAYOUT_H

#include <buddyfs/buddy.h>

/* A place in a split tree. */
struct node {
    uint64_t address;
    unsigned size_class;
};

struct kin {
    struct node buddy, parent;
};

/* Adjacent roots of one class. */
struct root_row {
    uint64_t start, end;
    uint64_t first; /* how many roots come before the row */
    unsigned size_class;
};

struct layout {
    enum buddy_family family;
    unsigned classes; /* only those that fit in the length */
    unsigned rows;
    bool dense; /* every cell is in some block, and can become a block of its own */
    uint64_t length;
    uint64_t end; /* of the last root; short of the length if the smallest class is above 1 */
    uint64_t roots;
    uint64_t overhead;
    uint8_t first_class[33]; /* where the search for n cells begins, by the bits in n - 1 */
    uint64_t size[BUDDY_MAX_CLASSES];
    struct buddy_split split[BUDDY_MAX_CLASSES];
    struct root_row row[BUDDY_MAX_CLASSES];
};

/* Checks the whole configuration. -EINVAL, -ERANGE. */
int buddy_layout_init(struct layout *layout, const struct buddy_config *config);

/* The root around an address below `end`. `number`, which may be NULL, receives its position. */
static inline struct node buddy_layout_root(const struct layout *layout, uint64_t address,
                                            uint64_t *number)
{
    const struct root_row *row = layout->row;

    while (address >= row->end)
        row++;

    uint64_t size = layout->size[row->size_class], offset = address - row->start;
    uint64_t before = offset < size ? 0 : offset / size;
    if (number)
        *number = row->first + before;
    return (struct node){row->start + before * size, row->size_class};
}

/* Moves `node` to its part around `address`. False if that address is in none of its parts. */
bool buddy_layout_descend(const struct layout *layout, struct node *node, uint64_t address);

/* Finds a node's parent by descent from its root. 1, or 0 for a root, or -EINVAL for no node. */
int buddy_layout_parent(const struct layout *layout, struct node node, struct node *parent);

/* Whether a block of this class can start at this address. Any values may be passed. */
bool buddy_layout_allows(const struct layout *layout, struct node node);

/* buddy_layout_allows() in closed form, for a weighted or variant node that begins below `end`. */
bool buddy_weighted_allows(const struct layout *layout, struct node node);

/* The ways in which a weighted or variant block can merge, preferred first. Returns how many. */
unsigned buddy_weighted_kin(const struct layout *layout, struct node node, struct kin kin[2]);

static inline unsigned bit_length(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

static inline uint64_t node_end(const struct layout *layout, struct node node)
{
    return node.address + layout->size[node.size_class];
}

static inline struct buddy_block node_block(const struct layout *layout, struct node node,
                                            enum buddy_state state)
{
    return (struct buddy_block){node.address, layout->size[node.size_class], node.size_class,
                                state};
}

/* Stores the parts that a node splits into, in address order, and returns how many. */
static inline unsigned node_parts(const struct layout *layout, struct node node,
                                  struct node part[BUDDY_MAX_PARTS])
{
    const struct buddy_split *split = &layout->split[node.size_class];
    unsigned parts = split->parts;

    part[0] = (struct node){node.address + layout->overhead, split->part[0]};
    for (unsigned i = 1; i < parts; i++)
        part[i] = (struct node){node_end(layout, part[i - 1]), split->part[i]};
    return parts;
}

/* Whether some class holds this many cells. None holds zero. */
static inline bool layout_holds(const struct layout *layout, uint64_t cells)
{
    return cells - 1 < layout->size[layout->classes - 1];
}

/* The smallest class that holds `cells`, given that one does. */
static inline unsigned layout_class(const struct layout *layout, uint64_t cells)
{
    unsigned size_class = layout->first_class[bit_length(2 * cells - 1) - 1];

    while (layout->size[size_class] < cells)
        size_class++;
    return size_class;
}

#endif
