/* A tree grows from the left over pieces of any height, with one unfinished node on each level. */
#include "check/read/fetch.h"
#include "check/repair/editor.h"
#include "format/header.h"
#include "space/place.h"

struct rebuild {
    struct buddyfs *fs;
    uint8_t *nodes;
    struct key first[TREE_LEVELS_MAX + 1]; /* the lowest key below each unfinished node */
    unsigned top;                          /* the highest level that has one */
};

static struct node node_at(const struct rebuild *rebuild, unsigned level)
{
    const struct geometry *geometry = fs_geometry(rebuild->fs);
    return node_view(geometry, rebuild->nodes + (size_t)level * geometry->node_size);
}

static int write_node(struct buddyfs *fs, struct node node, struct pointer *pointer)
{
    const struct geometry *geometry = fs_geometry(fs);
    int rc = 0;
    struct run run = {0};
    for (unsigned i = 0; rc == 0 && i < geometry->node_blocks; i++, run.start++, run.count--) {
        rc = run.count ? 0 : place_nodes(fs_space(fs), geometry->node_blocks - i, false, &run);
        node_set_block(node, i, run.start);
    }
    struct header header = {BLOCK_NODE, node_level(node), node_block(node, 0),
                            fs->super.generation + 1};
    *pointer = (struct pointer){
        header.address, header_seal(node.header, geometry->node_size, fs->super.salt, header)};
    for (unsigned i = 0; rc == 0 && i < geometry->node_blocks; i++)
        rc = device_write(fs->volume->device, geometry_bytes(geometry, node_block(node, i)),
                          (uint8_t *)node.header + geometry_bytes(geometry, i),
                          geometry->block_size);
    return rc;
}

static int finish_node(struct rebuild *rebuild, unsigned level);

static int add_child(struct rebuild *rebuild, unsigned level, struct key first,
                     struct pointer child)
{
    struct node node = node_at(rebuild, level);
    struct disk_pointer value = pointer_encode(child);
    struct item item = {first, &value, sizeof value};
    int rc = item_room(&item) > node_unused(node) ? finish_node(rebuild, level) : 0;
    if (rc < 0)
        return rc;
    if (!node_count(node)) {
        rebuild->first[level] = first;
        item.key = (struct key){0};
    }
    node_insert(node, node_count(node), &item);
    rebuild->top = level > rebuild->top ? level : rebuild->top;
    return 0;
}

static int finish_node(struct rebuild *rebuild, unsigned level)
{
    struct node node = node_at(rebuild, level);
    struct pointer pointer;
    if (!node_count(node))
        return 0;
    int rc = level < TREE_LEVELS_MAX ? write_node(rebuild->fs, node, &pointer) : -EOVERFLOW;
    node_reset(node, level);
    return rc < 0 ? rc : add_child(rebuild, level + 1, rebuild->first[level], pointer);
}

static int salvage_leaf(struct rebuild *rebuild, const struct check *check, struct piece *piece)
{
    struct node leaf = node_at(rebuild, 0);
    if (!node_fetch(check->device, check->super, piece->pointer, 0, leaf))
        return -EIO;
    for (unsigned index = node_count(leaf); index-- > 0;) {
        struct item item = node_item(leaf, index);
        if (!item_acceptable(check->geometry, &piece->bounds, &item))
            node_remove(leaf, index);
    }
    return write_node(rebuild->fs, leaf, &piece->pointer);
}

static int add_piece(struct rebuild *rebuild, const struct check *check, struct piece piece)
{
    int rc = piece.flawed ? salvage_leaf(rebuild, check, &piece) : 0;
    for (unsigned level = 1; rc == 0 && level <= piece.level; level++)
        rc = finish_node(rebuild, level);
    return rc < 0 ? rc : add_child(rebuild, piece.level + 1, piece.first, piece.pointer);
}

/* Ends with one pointer in the top node, which is therefore not needed. */
static int finish_tree(struct rebuild *rebuild)
{
    struct super *super = &rebuild->fs->super;
    int rc = 0;
    for (unsigned level = 1; rc == 0 && level <= rebuild->top; level++)
        if (level < rebuild->top || node_count(node_at(rebuild, level)) > 1)
            rc = finish_node(rebuild, level);
    if (rc < 0)
        return rc;
    super->generation++;
    super->root =
        rebuild->top ? node_child(node_at(rebuild, rebuild->top), 0) : (struct pointer){0};
    super->root_level = rebuild->top ? rebuild->top - 1 : 0;
    return 0;
}

int rebuild_tree(struct buddyfs *fs, const struct check *check)
{
    struct rebuild rebuild = {fs, calloc(TREE_LEVELS_MAX + 1, check->geometry->node_size)};
    int rc = rebuild.nodes ? 0 : -ENOMEM;
    for (unsigned level = 1; rc == 0 && level <= TREE_LEVELS_MAX; level++)
        node_reset(node_at(&rebuild, level), level);
    for (size_t i = 0; rc == 0 && i < check->pieces.count; i++)
        rc = add_piece(&rebuild, check, check->pieces.items[i]);
    if (rc == 0)
        rc = finish_tree(&rebuild);
    free(rebuild.nodes);
    return rc;
}
