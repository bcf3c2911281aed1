#include "format/node.h"

#include <errno.h>

static le64 *other_blocks(struct node node)
{
    return (le64 *)(node.header + 1);
}

struct node node_view(const struct geometry *geometry, void *bytes)
{
    struct node node = {bytes, NULL, (uint8_t *)bytes + geometry->node_size};
    node.items = (struct disk_item *)(other_blocks(node) + geometry->node_blocks - 1);
    return node;
}

void node_reset(struct node node, unsigned level)
{
    memset(node.header, 0, (size_t)(node.end - (uint8_t *)node.header));
    node.header->level = put16((uint16_t)level);
}

struct bounds node_child_bounds(struct node node, unsigned index, struct bounds own)
{
    if (index)
        own.lower = node_key(node, index);
    if (index + 1 < node_count(node))
        own.upper = node_key(node, index + 1);
    return own;
}

unsigned node_search(struct node node, struct key key)
{
    unsigned low = 0, high = node_count(node);
    while (low < high) {
        unsigned middle = (low + high) / 2;
        if (key_compare(node_key(node, middle), key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void node_insert(struct node node, unsigned index, const struct item *item)
{
    unsigned count = node_count(node);
    size_t before = node_depth(node, index), all = node_depth(node, count);
    if (all > before)
        memmove(node.end - all - item->size, node.end - all, all - before);
    for (unsigned i = count; i > index; i--) {
        node.items[i] = node.items[i - 1];
        node.items[i].depth = put16((uint16_t)(get16(node.items[i].depth) + item->size));
    }
    node.items[index] =
        (struct disk_item){key_encode(item->key), put16((uint16_t)(before + item->size))};
    if (item->size)
        memcpy(node_value(node, index), item->value, item->size);
    node.header->count = put16((uint16_t)(count + 1));
}

void node_remove(struct node node, unsigned index)
{
    unsigned count = node_count(node);
    size_t through = node_depth(node, index + 1), all = node_depth(node, count);
    size_t size = through - node_depth(node, index);
    memmove(node.end - all + size, node.end - all, all - through);
    memset(node.end - all, 0, size);
    for (unsigned i = index; i + 1 < count; i++) {
        node.items[i] = node.items[i + 1];
        node.items[i].depth = put16((uint16_t)(get16(node.items[i].depth) - size));
    }
    node.items[count - 1] = (struct disk_item){0};
    node.header->count = put16((uint16_t)(count - 1));
}

uint64_t node_block(struct node node, unsigned index)
{
    return get64(index ? other_blocks(node)[index - 1] : node.header->address);
}

void node_set_block(struct node node, unsigned index, uint64_t address)
{
    *(index ? &other_blocks(node)[index - 1] : &node.header->address) = put64(address);
}

int node_read(struct device *device, const struct geometry *geometry, uint64_t address,
              struct node node)
{
    if (!geometry_contains(geometry, (struct run){address, 1}))
        return -EIO;
    /* The blocks are nearly always adjacent, so guess that they are. */
    uint64_t guessed = min64(geometry->node_blocks, geometry->managed - address);
    int rc = device_read(device, geometry_bytes(geometry, address), node.header,
                         geometry_bytes(geometry, guessed));
    for (unsigned i = 1; rc == 0 && i < geometry->node_blocks; i++) {
        uint64_t block = node_block(node, i);
        if (!geometry_contains(geometry, (struct run){block, 1}))
            return -EIO;
        if (block != address + i)
            rc = device_read(device, geometry_bytes(geometry, block),
                             (char *)node.header + geometry_bytes(geometry, i),
                             geometry->block_size);
    }
    return rc;
}

bool node_verify_layout(struct node node)
{
    unsigned count = node_count(node);
    if (!count || node_level(node) >= TREE_LEVELS_MAX ||
        count * sizeof(struct disk_item) > node_capacity(node) ||
        node_used(node) > node_capacity(node))
        return false;
    if (node_level(node) && key_compare(node_key(node, 0), (struct key){0}) != 0)
        return false;
    for (unsigned index = 0; index < count; index++) {
        size_t start = node_depth(node, index), end = node_depth(node, index + 1);
        if (end < start || (node_level(node) && end - start != sizeof(struct disk_pointer)))
            return false;
        if (index && key_compare(node_key(node, index - 1), node_key(node, index)) >= 0)
            return false;
    }
    return true;
}

bool node_verify(const struct geometry *geometry, struct node node)
{
    if (!node_verify_layout(node))
        return false;
    for (unsigned index = 0; index < node_count(node); index++) {
        struct item item = node_item(node, index);
        bool sound =
            node_level(node)
                ? geometry_contains(geometry, (struct run){node_child(node, index).address, 1})
                : item_verify(geometry, &item);
        if (!sound)
            return false;
    }
    return true;
}

bool node_within(struct node node, const struct bounds *bounds)
{
    /*
     * An interior node's first key is no real one, and its first child needs room below the next.
     */
    unsigned first = node_level(node) ? 1 : 0, count = node_count(node);
    return count <= first || (key_compare(node_key(node, first), bounds->lower) >= (int)first &&
                              key_compare(node_key(node, count - 1), bounds->upper) < 0);
}
