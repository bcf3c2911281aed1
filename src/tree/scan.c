#include "tree/scan.h"

#include "format/header.h"
#include "tree/cache.h"

#include <errno.h>
#include <stdlib.h>

struct scanner {
    struct root_scan *scan;
    const struct super *super;
    uint8_t *nodes; /* one for each level */
};

static int scan_node(const struct scanner *scanner, struct pointer pointer, unsigned level,
                     struct bounds bounds)
{
    struct root_scan *scan = scanner->scan;
    const struct geometry *geometry = &scanner->super->geometry;
    struct table_entry *visits = table_add(&scan->visits, pointer.address);
    if (!visits || visits->number >= scan->most)
        return visits ? 0 : -ENOMEM;
    struct node node = node_view(geometry, scanner->nodes + (size_t)level * geometry->node_size);
    if (node_read(scan->device, geometry, pointer.address, node) < 0 ||
        !cache_verify(scanner->super, scanner->super->salt, node, pointer.address, level) ||
        header_checksum(node.header) != pointer.checksum || !node_within(node, &bounds))
        return scan->skips_damage ? 0 : -EIO;
    visits->number++;
    int rc = scan->visit(scan->arg, node);
    for (unsigned i = 0; rc == 0 && level && i < node_count(node); i++)
        rc = scan_node(scanner, node_child(node, i), level - 1, node_child_bounds(node, i, bounds));
    return rc;
}

int root_scan(struct root_scan *scan, const struct super *super)
{
    size_t bytes = ((size_t)super->root_level + 1) * super->geometry.node_size;
    struct scanner scanner = {scan, super, malloc(bytes)};
    int rc =
        scanner.nodes ? scan_node(&scanner, super->root, super->root_level, BOUNDS_ALL) : -ENOMEM;
    free(scanner.nodes);
    return rc;
}
