/*
 * One tree node, as it is on disk. Interior nodes are like leaves whose values are pointers: child
 * i holds the keys from key i up to key i + 1, and key 0 is all zeros.
 *
 * A node larger than a block lists its other blocks, so it never needs them to be adjacent.
 */
#ifndef FORMAT_NODE_H
#define FORMAT_NODE_H

#include "format/item.h"
#include "format/super.h"

/* A view of memory that belongs to the caller. */
struct node {
    struct disk_header *header;
    struct disk_item *items;
    uint8_t *end;
};

/* The keys that a node may hold: lower <= key < upper. */
struct bounds {
    struct key lower, upper;
};

#define BOUNDS_ALL ((struct bounds){{0}, {UINT64_MAX}})

struct node node_view(const struct geometry *geometry, void *bytes);

/* Makes the node empty. */
void node_reset(struct node node, unsigned level);

static inline unsigned node_count(struct node node)
{
    return get16(node.header->count);
}

static inline unsigned node_level(struct node node)
{
    return get16(node.header->level);
}

static inline struct key node_key(struct node node, unsigned index)
{
    return key_decode(&node.items[index].key);
}

/* The bytes that the values before `index` take. */
static inline size_t node_depth(struct node node, unsigned index)
{
    return index ? get16(node.items[index - 1].depth) : 0;
}

static inline void *node_value(struct node node, unsigned index)
{
    return node.end - node_depth(node, index + 1);
}

static inline struct item node_item(struct node node, unsigned index)
{
    return (struct item){node_key(node, index), node_value(node, index),
                         node_depth(node, index + 1) - node_depth(node, index)};
}

static inline struct pointer node_child(struct node node, unsigned index)
{
    const struct disk_pointer *child = node_value(node, index);
    return (struct pointer){get64(child->address), get64(child->checksum)};
}

static inline struct disk_pointer pointer_encode(struct pointer pointer)
{
    return (struct disk_pointer){put64(pointer.address), put64(pointer.checksum)};
}

static inline void node_set_child(struct node node, unsigned index, struct pointer child)
{
    *(struct disk_pointer *)node_value(node, index) = pointer_encode(child);
}

struct bounds node_child_bounds(struct node node, unsigned index, struct bounds own);

/* What an item takes of a node's capacity. */
static inline size_t item_room(const struct item *item)
{
    return sizeof(struct disk_item) + item->size;
}

static inline size_t node_capacity(struct node node)
{
    return (size_t)(node.end - (uint8_t *)node.items);
}

static inline size_t node_used(struct node node)
{
    return node_count(node) * sizeof(struct disk_item) + node_depth(node, node_count(node));
}

static inline size_t node_unused(struct node node)
{
    return node_capacity(node) - node_used(node);
}

/* The first index whose key is not below `key`, or the count. */
unsigned node_search(struct node node, struct key key);

/* The item must fit, and its value must not lie in this node. */
void node_insert(struct node node, unsigned index, const struct item *item);
void node_remove(struct node node, unsigned index);

/* The address of one of the node's blocks. */
uint64_t node_block(struct node node, unsigned index);
void node_set_block(struct node node, unsigned index, uint64_t address);

/* Reads the node that starts at `address`, unverified. -EIO if it names impossible blocks. */
int node_read(struct device *device, const struct geometry *geometry, uint64_t address,
              struct node node);

/* Whether the items are in order and the values in place, so that the accessors are safe. */
bool node_verify_layout(struct node node);

/* Whether the layout and every item of a leaf are sound. */
bool node_verify(const struct geometry *geometry, struct node node);

/* Whether the keys of a node with a sound layout are within bounds. */
bool node_within(struct node node, const struct bounds *bounds);

#endif
