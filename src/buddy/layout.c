/* Roots and split trees, and the questions that descending a tree answers. */
#include "buddy/layout.h"

#include "buddy/scheme.h"

#include <errno.h>

static void init_classes(struct layout *layout, const struct buddy_scheme *scheme)
{
    for (unsigned i = 0; i < scheme->classes && scheme->size[i] <= layout->length; i++) {
        struct buddy_split *split = &layout->split[i];
        uint64_t covered = 0;

        layout->size[layout->classes++] = scheme->size[i];
        if (i == 0)
            continue;
        if (scheme->family == BUDDY_MULTIWAY) {
            *split = scheme->split[i];
        } else {
            int rest = buddy_scheme_exact(scheme, scheme->size[i] - scheme->size[i - 1]);
            *split = (struct buddy_split){2, {(uint8_t)(i - 1), (uint8_t)rest}};
        }
        for (unsigned part = 0; part < split->parts; part++)
            covered += scheme->size[split->part[part]];
        if (covered < scheme->size[i])
            layout->dense = false;
    }

    uint8_t first = 0;
    for (unsigned bits = 1; bits < sizeof(layout->first_class); bits++) {
        while (first + 1U < layout->classes && layout->size[first] <= UINT64_C(1) << (bits - 1))
            first++;
        layout->first_class[bits] = first;
    }
}

/* Covers the length with as many of the largest class as fit, then of the next, and so on. */
static void init_roots(struct layout *layout)
{
    for (unsigned i = layout->classes; i-- > 0;) {
        uint64_t start = layout->end;
        uint64_t count = (layout->length - start) / layout->size[i];

        if (count == 0)
            continue;
        layout->end += count * layout->size[i];
        layout->row[layout->rows++] = (struct root_row){start, layout->end, layout->roots, i};
        layout->roots += count;
    }
}

int buddy_layout_init(struct layout *layout, const struct buddy_config *config)
{
    const struct buddy_scheme *scheme = &config->scheme;

    if (buddy_scheme_check(scheme, NULL, 0) || buddy_policy_check(&config->policy, NULL, 0) ||
        (unsigned)config->index > BUDDY_INDEX_LIST || config->length < scheme->size[0])
        return -EINVAL;
    if (config->length > BUDDY_MAX_LENGTH)
        return -ERANGE;

    *layout = (struct layout){
        .family = scheme->family,
        .dense = scheme->size[0] == 1,
        .length = config->length,
        .overhead = scheme->family == BUDDY_MULTIWAY ? scheme->overhead : 0,
    };
    init_classes(layout, scheme);
    init_roots(layout);
    return 0;
}

bool buddy_layout_descend(const struct layout *layout, struct node *node, uint64_t address)
{
    const struct buddy_split *split = &layout->split[node->size_class];
    uint64_t start = node->address + layout->overhead;

    for (unsigned i = 0; i < split->parts; i++) {
        uint64_t size = layout->size[split->part[i]];

        if (address - start < size) {
            *node = (struct node){start, split->part[i]};
            return true;
        }
        start += size;
    }
    return false;
}

int buddy_layout_parent(const struct layout *layout, struct node node, struct node *parent)
{
    struct node at = buddy_layout_root(layout, node.address, NULL);
    int found = 0;

    for (; at.size_class > node.size_class; found = 1) {
        *parent = at;
        if (!buddy_layout_descend(layout, &at, node.address))
            return -EINVAL;
    }
    return at.address == node.address && at.size_class == node.size_class ? found : -EINVAL;
}

static bool is_weighted(const struct layout *layout)
{
    return layout->family == BUDDY_WEIGHTED || layout->family == BUDDY_VARIANT;
}

bool buddy_layout_allows(const struct layout *layout, struct node node)
{
    struct node parent;

    if (node.address >= layout->end || node.size_class >= layout->classes)
        return false;
    if (is_weighted(layout))
        return buddy_weighted_allows(layout, node);
    return buddy_layout_parent(layout, node, &parent) >= 0;
}

static unsigned kin_by_descent(const struct layout *layout, struct node node, struct kin *kin)
{
    struct node part[BUDDY_MAX_PARTS];

    if (buddy_layout_parent(layout, node, &kin->parent) != 1)
        return 0;

    unsigned parts = node_parts(layout, kin->parent, part);
    for (unsigned i = 0; i < parts; i++)
        if (part[i].address == node.address)
            kin->buddy = part[(i + 1) % parts];
    return 1;
}

int buddy_kin(const struct buddy_config *config, uint64_t address, unsigned size_class,
              struct buddy_kin kin[2])
{
    struct layout layout;
    struct node node = {address, size_class};
    struct kin found[2] = {0};
    int error = buddy_layout_init(&layout, config);

    if (error)
        return error;
    if (!buddy_layout_allows(&layout, node))
        return -EINVAL;

    unsigned ways = is_weighted(&layout) ? buddy_weighted_kin(&layout, node, found)
                                         : kin_by_descent(&layout, node, found);
    for (unsigned i = 0; i < ways; i++) {
        kin[i].buddy = node_block(&layout, found[i].buddy, BUDDY_HELD);
        kin[i].parent = node_block(&layout, found[i].parent, BUDDY_HELD);
    }
    return (int)ways;
}
