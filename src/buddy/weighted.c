/*
 * The weighted and variant schemes in closed form, after Challab and Roberts.
 *
 * Sizes are 1, 2, 3, 4, 6, 8, 12, ... A block of 4u splits into 3u and u, and one of 3u into 2u and
 * u. Counted from its root, a block of u is aligned to u and a block of 3u to 4u, so its offset
 * divided by that alignment, its "ratio", tells where it came from.
 */
#include "buddy/layout.h"

/* Whether a class's size is three times a power of two. */
static bool is_triple(unsigned size_class)
{
    return size_class > 0 && size_class % 2 == 0;
}

/* The base-two logarithm of a class's alignment. */
static unsigned alignment_bits(unsigned size_class)
{
    return size_class ? size_class / 2 + 1 : 0;
}

/* The class of 2^bits cells. */
static unsigned power_class(unsigned bits)
{
    return bits ? 2 * bits - 1 : 0;
}

/* The class of 3 * 2^bits cells. */
static unsigned triple_class(unsigned bits)
{
    return 2 * bits + 2;
}

/* Whether weighted splits can make a power of two with this ratio: the paper's ex(R). */
static bool in_split_tree(uint64_t ratio)
{
    return __builtin_ctzll(ratio + 1) % 2 == 0;
}

bool buddy_weighted_allows(const struct layout *layout, struct node node)
{
    struct node root = buddy_layout_root(layout, node.address, NULL);
    uint64_t offset = node.address - root.address;
    unsigned bits = alignment_bits(node.size_class);

    if (offset % (UINT64_C(1) << bits) || node_end(layout, node) > node_end(layout, root))
        return false;
    return layout->family == BUDDY_VARIANT || bits == 0 || in_split_tree(offset >> bits);
}

/* u + u = 2u. */
static struct kin binary_kin(const struct layout *layout, struct node node, uint64_t ratio)
{
    uint64_t size = layout->size[node.size_class];
    uint64_t left = ratio % 2 ? node.address - size : node.address;

    return (struct kin){{ratio % 2 ? left : left + size, node.size_class},
                        {left, power_class(alignment_bits(node.size_class) + 1)}};
}

/* The kin of a right half, whose left half starts `distance` before it. */
static struct kin left_kin(struct node node, uint64_t distance, unsigned left_class)
{
    uint64_t left = node.address - distance;

    return (struct kin){{left, left_class}, {left, left_class + 1}};
}

/* The kin of a left half. */
static struct kin right_kin(const struct layout *layout, struct node node)
{
    unsigned parent_class = node.size_class + 1;

    return (struct kin){{node_end(layout, node), power_class(parent_class / 2 - 1)},
                        {node.address, parent_class}};
}

/*
 * 3u + u = 4u or 2u + u = 3u, for a power of two. False if the block is a half of neither.
 * The paper's Table 1 swaps the two cases for a ratio of 2 modulo 4; its prose has them right.
 */
static bool unequal_kin(const struct layout *layout, struct node node, uint64_t ratio,
                        struct kin *kin)
{
    unsigned bits = alignment_bits(node.size_class);

    /* The variant can split any aligned 4u, in the tree or not, and must be able to undo that. */
    if (ratio % 4 == 3 && (in_split_tree(ratio) || layout->family == BUDDY_VARIANT))
        *kin = left_kin(node, UINT64_C(3) << bits, triple_class(bits));
    else if (ratio % 4 == 2 && !in_split_tree(ratio / 2))
        *kin = left_kin(node, UINT64_C(2) << bits, power_class(bits + 1));
    else if (ratio % 2 == 0 && bits > 0)
        *kin = right_kin(layout, node);
    else
        return false;
    return true;
}

unsigned buddy_weighted_kin(const struct layout *layout, struct node node, struct kin kin[2])
{
    struct node root = buddy_layout_root(layout, node.address, NULL);
    unsigned bits = alignment_bits(node.size_class), found = 0, ways = 0;
    uint64_t ratio = (node.address - root.address) >> bits;
    struct kin way[2], unequal;

    if (is_triple(node.size_class)) {
        way[found++] = right_kin(layout, node);
    } else {
        bool has_unequal = unequal_kin(layout, node, ratio, &unequal);

        if (layout->family == BUDDY_VARIANT || !has_unequal)
            way[found++] = binary_kin(layout, node, ratio);
        if (has_unequal)
            way[found++] = unequal;
    }
    for (unsigned i = 0; i < found; i++)
        if (way[i].parent.size_class <= root.size_class &&
            node_end(layout, way[i].parent) <= node_end(layout, root))
            kin[ways++] = way[i];
    return ways;
}
