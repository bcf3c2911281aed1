#include "buddy/tiling.h"

#include "buddy/layout.h"

#include <errno.h>

static bool lies_before(const struct layout *layout, struct node node, uint64_t end)
{
    return node.size_class < layout->classes && node_end(layout, node) <= end;
}

int buddy_tile_at(const struct buddy_config *config, uint64_t start, uint64_t end)
{
    struct layout layout;

    if (buddy_layout_init(&layout, config))
        return -EINVAL;
    for (struct node node = {start, layout.classes}; node.size_class-- > 0;)
        if (lies_before(&layout, node, end) && buddy_layout_allows(&layout, node))
            return (int)node.size_class;
    return -EINVAL;
}

uint64_t buddy_next_place(const struct buddy_config *config, unsigned size_class, uint64_t start,
                          uint64_t end)
{
    struct layout layout;

    if (buddy_layout_init(&layout, config))
        return end;
    for (struct node node = {start, size_class}; lies_before(&layout, node, end); node.address++)
        if (buddy_layout_allows(&layout, node))
            return node.address;
    return end;
}
