#include "check/read/fetch.h"

#include "format/header.h"

bool node_fetch(struct device *device, const struct super *super, struct pointer pointer,
                unsigned level, struct node node)
{
    const struct geometry *geometry = &super->geometry;
    struct header expected = {BLOCK_NODE, level, pointer.address, super->generation};
    return node_read(device, geometry, pointer.address, node) == 0 &&
           header_checksum(node.header) == pointer.checksum &&
           header_verify(node.header, geometry->node_size, super->salt, expected) &&
           (level ? node_verify(geometry, node) : node_verify_layout(node));
}

bool item_acceptable(const struct geometry *geometry, const struct bounds *bounds,
                     const struct item *item)
{
    return key_compare(item->key, bounds->lower) >= 0 &&
           key_compare(item->key, bounds->upper) < 0 &&
           (item->key.object < NUMBER_LIMIT || item->key.type == ITEM_DICTIONARY) &&
           (item->key.type != ITEM_ENTRY || item->key.offset < NUMBER_LIMIT) &&
           item_verify(geometry, item);
}
