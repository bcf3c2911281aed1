#include "check/read/walk.h"

#include "check/passes/backups.h"
#include "check/read/fetch.h"
#include "check/salvage/scavenge.h"

#define AHEAD_BYTES (256 * KIB)
#define AHEAD_GAP (32 * KIB) /* reading this much for nothing is cheaper than another request */

/* A device that answers from one large read where it can. */
struct ahead {
    struct device device, *below;
    struct run cached; /* in bytes */
    uint8_t *bytes;
};

struct walk {
    struct check *check;
    const struct visitor *visitor;
    struct ahead ahead;
    uint8_t *nodes; /* one for each level */
    uint64_t visited;
    size_t next_backup;
    bool in_gap; /* items may be missing between the last one and the next */
};

static bool ahead_holds(const struct ahead *ahead, uint64_t offset, size_t size)
{
    return offset >= ahead->cached.start && offset + size <= run_end(ahead->cached);
}

static int ahead_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    const struct ahead *ahead = (struct ahead *)device;
    if (!ahead_holds(ahead, offset, size))
        return device_read(ahead->below, offset, data, size);
    memcpy(data, ahead->bytes + (offset - ahead->cached.start), size);
    return 0;
}

/* Reads the leaf at `index` together with those that follow it closely on the device. */
static void read_ahead(struct walk *walk, struct node parent, unsigned index)
{
    const struct geometry *geometry = walk->check->geometry;
    struct ahead *ahead = &walk->ahead;
    uint64_t start = geometry_bytes(geometry, node_child(parent, index).address);
    uint64_t end = start + geometry->node_size;
    if (ahead_holds(ahead, start, geometry->node_size))
        return;
    while (++index < node_count(parent)) {
        uint64_t next = geometry_bytes(geometry, node_child(parent, index).address);
        if (next < end || next - end > AHEAD_GAP ||
            next + geometry->node_size - start > AHEAD_BYTES)
            break;
        end = next + geometry->node_size;
    }
    if (end - start == geometry->node_size)
        return;
    bool read = device_read(ahead->below, start, ahead->bytes, end - start) == 0;
    ahead->cached = (struct run){start, read ? end - start : 0};
}

static void note(const struct walk *walk, struct finding finding)
{
    if (walk->visitor->first)
        check_note(walk->check, finding);
}

/* Passes the backups of the entries up to a key. In a gap they stand in for those entries. */
static void pass_backups(struct walk *walk, struct key next)
{
    struct item entry;
    for (;
         backups_entry(walk->check, walk->next_backup, &entry) && key_compare(entry.key, next) <= 0;
         walk->next_backup++) {
        if (!walk->in_gap || key_compare(entry.key, next) == 0)
            continue;
        note(walk, (struct finding){FSCK_ENTRY_LOST, entry.key});
        walk->visitor->item(walk->visitor->arg, &entry);
    }
    walk->in_gap = false;
}

/* Each of the functions below returns whether its part of the tree can stay as it is. */

static bool walk_leaf(struct walk *walk, const struct hole *place, struct node leaf)
{
    struct check *check = walk->check;
    struct piece piece = {place->pointer, .bounds = place->bounds};
    unsigned kept = 0;
    for (unsigned index = 0; index < node_count(leaf); index++) {
        struct item item = node_item(leaf, index);
        if (!item_acceptable(check->geometry, &place->bounds, &item)) {
            note(walk, (struct finding){FSCK_ITEM_INVALID, inode_key(item.key.object),
                                        place->pointer.address, item.key.type});
            continue;
        }
        if (!kept++)
            piece.first = item.key;
        if (walk->visitor->first)
            backups_observe(check, &item);
        if (check->strays)
            pass_backups(walk, item.key);
        walk->visitor->item(walk->visitor->arg, &item);
    }
    piece.flawed = kept < node_count(leaf);
    if (walk->visitor->first && kept)
        check_ok(check, ARRAY_ADD(&check->pieces, piece));
    return !piece.flawed;
}

static bool walk_node(struct walk *walk, const struct hole *place);

static bool walk_children(struct walk *walk, const struct hole *place, struct node node)
{
    struct check *check = walk->check;
    size_t first_piece = check->pieces.count;
    bool sound = true;
    for (unsigned index = 0; !check->error && index < node_count(node); index++) {
        if (place->level == 1)
            read_ahead(walk, node, index);
        sound &= walk_node(walk, &(struct hole){node_child(node, index), place->level - 1,
                                                node_child_bounds(node, index, place->bounds)});
    }
    if (sound && walk->visitor->first && !check->error) {
        check->pieces.items[first_piece].pointer = place->pointer;
        check->pieces.items[first_piece].level = place->level;
        check->pieces.count = first_piece + 1;
    }
    return sound;
}

static void note_lost_leaf(const struct walk *walk, const struct hole *hole)
{
    struct key lower = hole->bounds.lower;
    uint64_t last = min64(hole->bounds.upper.object, walk->check->super->next_inode - 1);
    /* The file that it began in the middle of may show no other sign of its loss. */
    note(walk, (struct finding){
                   FSCK_LEAF_LOST, inode_key(lower.type > ITEM_INODE ? lower.object : 0),
                   hole->pointer.address, .range = {lower.object, excess(last, lower.object) + 1}});
}

static void note_hole(const struct walk *walk, const struct hole *hole, const hole_list *branches)
{
    struct check *check = walk->check;
    if (branches->count && branches->items[0].level == hole->level) {
        note(walk, (struct finding){FSCK_NODE_MISPLACED, .found = hole->pointer.address,
                                    .expected = branches->items[0].pointer.address});
        return;
    }
    check->lost_nodes++;
    check->lost_interior += hole->level > 0;
    if (hole->level)
        note(walk, (struct finding){FSCK_NODE_LOST, .found = hole->pointer.address,
                                    .expected = branches->count});
    else if (backups_fill(check, &hole->bounds))
        note(walk, (struct finding){FSCK_BACKUP_LOST, .found = hole->pointer.address});
    else
        note_lost_leaf(walk, hole);
    if (!branches->count)
        check_ok(check, ARRAY_ADD(&check->holes, *hole));
}

static bool walk_hole(struct walk *walk, const struct hole *hole)
{
    struct check *check = walk->check;
    hole_list branches = {0};
    if (check->strays)
        check_ok(check, strays_fill(check, hole, &branches));
    if (walk->visitor->first)
        note_hole(walk, hole, &branches);
    walk->in_gap = true;
    for (size_t i = 0; !check->error && i < branches.count; i++) {
        walk_node(walk, &branches.items[i]);
        walk->in_gap = true;
    }
    free(branches.items);
    return false;
}

static bool walk_node(struct walk *walk, const struct hole *place)
{
    struct check *check = walk->check;
    const struct visitor *visitor = walk->visitor;
    struct node node =
        node_view(check->geometry, walk->nodes + (size_t)place->level * check->geometry->node_size);
    if (!node_fetch(&walk->ahead.device, check->super, place->pointer, place->level, node) ||
        (place->level && !node_within(node, &place->bounds)))
        return walk_hole(walk, place);
    check_ok(check,
             progress_show(check->options, visitor->task, ++walk->visited, check->super->nodes));
    if (visitor->node)
        visitor->node(visitor->arg, node);
    return place->level ? walk_children(walk, place, node) : walk_leaf(walk, place, node);
}

void walk_tree(struct check *check, const struct visitor *visitor)
{
    static const struct device_ops ahead_ops = {.read = ahead_read};
    const struct super *super = check->super;
    struct walk walk = {check, visitor, {{&ahead_ops, check->device->size}, check->device}};
    walk.ahead.bytes = malloc(AHEAD_BYTES);
    walk.nodes = malloc(((size_t)super->root_level + 1) * check->geometry->node_size);
    if (check_ok(check, walk.ahead.bytes && walk.nodes ? 0 : -ENOMEM) && !check->error) {
        walk_node(&walk, &(struct hole){super->root, super->root_level, BOUNDS_ALL});
        pass_backups(&walk, BOUNDS_ALL.upper);
    }
    free(walk.ahead.bytes);
    free(walk.nodes);
}
