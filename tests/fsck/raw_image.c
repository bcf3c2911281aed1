#include "raw_image.h"

#include "fixture.h"
#include "format/checksum.h"
#include "format/snapshot.h"
#include "space/slot.h"

#include <stdio.h>

/* Changed pointers can make a graph of any size. */
#define RESEAL_BUDGET 20000

static void add_structure(struct inventory *inventory, struct structure structure)
{
    for (size_t i = 0;
         structure.roots > ROOT_PRESENT && i < inventory->structures[structure.kind].count; i++) {
        struct structure *known = &inventory->structures[structure.kind].items[i];
        if (known->address == structure.address && known->size == structure.size &&
            known->ino == structure.ino) {
            known->roots |= structure.roots;
            return;
        }
    }
    struct structure *added = ARRAY_EXTEND(&inventory->structures[structure.kind], 1);
    assert_non_null(added);
    *added = structure;
}

/* `root` is 0 for the catalog. */
static void take_node(struct device *device, struct inventory *inventory, uint64_t address,
                      unsigned root, unsigned *snapshots)
{
    const struct geometry *geometry = &inventory->super.geometry;
    struct node node = node_view(geometry, test_malloc(geometry->node_size));
    assert_ok(node_read(device, geometry, address, node));
    unsigned level = node_level(node);
    enum structure_kind kind = !root   ? STRUCTURE_CATALOG
                               : level ? STRUCTURE_INTERIOR
                                       : STRUCTURE_LEAF;
    add_structure(inventory,
                  (struct structure){kind, address, geometry->node_size, level, 0, root});
    if (!level && root == ROOT_PRESENT &&
        node_key(node, node_count(node) - 1).object == OBJECT_VOLUME)
        inventory->first_inode_leaf++;
    for (unsigned slot = 0; slot < node_count(node); slot++) {
        struct item item = node_item(node, slot);
        struct extent extent;
        if (level) {
            take_node(device, inventory, node_child(node, slot).address, root, snapshots);
        } else if (item.key.type == ITEM_SNAPSHOT) {
            uint64_t top = get64(((const struct disk_snapshot *)item.value)->root.address);
            take_node(device, inventory, top, ROOT_OF_SNAPSHOT((*snapshots)++), snapshots);
        } else if (item.key.type == ITEM_EXTENT) {
            extent_decode(&item, &extent);
            if (extent.kind == EXTENT_MAPPED)
                add_structure(inventory,
                              (struct structure){STRUCTURE_DATA, extent.block, extent.stored, 0,
                                                 item.key.object, root});
        }
    }
    test_free(node.header);
}

static void take_unit(const struct slots *slots, struct inventory *inventory, struct ledger_id id,
                      const struct summary *summary)
{
    struct summary children[SUMMARY_FANOUT];
    if (summary->slot == SLOT_UNTOUCHED)
        return;
    add_structure(inventory,
                  (struct structure){STRUCTURE_SLOT,
                                     geometry_slot(&slots->geometry, id, summary->slot).start,
                                     summary->length, id.level});
    if (!id.level)
        return;
    assert_ok(slots_read_page(slots, id, summary, children));
    for (unsigned i = 0; i < geometry_children(&slots->geometry, id); i++)
        take_unit(slots, inventory, (struct ledger_id){id.level - 1, id.index * SUMMARY_FANOUT + i},
                  &children[i]);
}

void inventory_take(struct device *device, struct inventory *inventory)
{
    const struct super *super = &inventory->super;
    const struct geometry *geometry = &super->geometry;
    *inventory = (struct inventory){0};
    assert_ok(super_read_at(device, 0, &inventory->super, NULL));
    add_structure(inventory, (struct structure){STRUCTURE_SUPER, 0, sizeof(struct disk_super)});
    add_structure(inventory, (struct structure){STRUCTURE_SUPER, geometry->blocks - geometry->first,
                                                sizeof(struct disk_super)});
    take_unit(&(struct slots){device, super, *geometry}, inventory,
              (struct ledger_id){geometry->top, 0}, &super->summary);
    unsigned snapshots = 0;
    take_node(device, inventory, super->root.address, ROOT_PRESENT, &snapshots);
    if (snapshots_kept(super))
        take_node(device, inventory, catalog_super(super).root.address, 0, &snapshots);
}

void inventory_free(struct inventory *inventory)
{
    for (unsigned kind = 0; kind < STRUCTURE_KINDS; kind++)
        free(inventory->structures[kind].items);
}

bool structure_is_node(const struct structure *structure)
{
    return structure->kind == STRUCTURE_LEAF || structure->kind == STRUCTURE_INTERIOR ||
           structure->kind == STRUCTURE_CATALOG;
}

bool structures_overlap(const struct inventory *inventory, const struct structure *a,
                        const struct structure *b)
{
    const struct geometry *geometry = &inventory->super.geometry;
    return a->address < b->address + geometry_blocks(geometry, b->size) &&
           b->address < a->address + geometry_blocks(geometry, a->size);
}

uint64_t structure_block(struct device *sound, const struct inventory *inventory,
                         const struct structure *structure, uint64_t index)
{
    le64 block;
    if (!index || !structure_is_node(structure))
        return structure->address + index;
    assert_ok(device_read(sound,
                          geometry_bytes(&inventory->super.geometry, structure->address) +
                              sizeof(struct disk_header) + (index - 1) * sizeof block,
                          &block, sizeof block));
    return get64(block);
}

void structure_read(struct device *sound, const struct inventory *inventory,
                    const struct structure *structure, void *bytes)
{
    size_t block = inventory->super.geometry.block_size;
    for (size_t at = 0; at < structure->size; at += block)
        assert_ok(device_read(sound,
                              structure_block(sound, inventory, structure, at / block) * block,
                              (char *)bytes + at, min64(block, structure->size - at)));
}

void structure_write(struct device *sound, const struct inventory *inventory,
                     const struct structure *structure, struct device *device, const void *bytes)
{
    size_t block = inventory->super.geometry.block_size;
    /* Backwards, since the first block tells where the others are. */
    for (size_t index = divide_up(structure->size, block); index-- > 0;)
        assert_ok(device_write(device, structure_block(sound, inventory, structure, index) * block,
                               (const char *)bytes + index * block,
                               min64(block, structure->size - index * block)));
}

void raw_image_zero(struct device *device, uint64_t offset, uint64_t size)
{
    void *zeros = test_calloc(1, size);
    assert_ok(device_write(device, offset, zeros, size));
    test_free(zeros);
}

struct sealer {
    struct device *device;
    const struct geometry *geometry;
    uint64_t salt;
    unsigned budget;
    bool in_catalog;
};

/* Returns whether the checksum has changed. */
static bool seal(const struct sealer *sealer, struct disk_header *header, size_t size)
{
    uint64_t old = get64(header->checksum);
    header->checksum = put64(checksum64(&header->kind, size - sizeof(le64), sealer->salt));
    return old != get64(header->checksum);
}

static void reseal_node(struct sealer *sealer, struct disk_pointer *pointer, unsigned depth);

static void reseal_snapshots(struct sealer *sealer, struct node leaf)
{
    sealer->salt ^= CATALOG_SALT;
    sealer->in_catalog = false;
    for (unsigned slot = 0; slot < node_count(leaf); slot++) {
        struct item item = node_item(leaf, slot);
        if (item.key.type == ITEM_SNAPSHOT && item.size >= sizeof(struct disk_snapshot))
            reseal_node(sealer, &((struct disk_snapshot *)node_value(leaf, slot))->root, 0);
    }
    sealer->salt ^= CATALOG_SALT;
    sealer->in_catalog = true;
}

static void reseal_node(struct sealer *sealer, struct disk_pointer *pointer, unsigned depth)
{
    const struct geometry *geometry = sealer->geometry;
    uint64_t address = get64(pointer->address);
    if (!sealer->budget || depth == TREE_LEVELS_MAX)
        return;
    sealer->budget--;
    struct node node = node_view(geometry, malloc(geometry->node_size));
    if (node_read(sealer->device, geometry, address, node) == 0 &&
        get32(node.header->kind) == BLOCK_NODE) {
        bool interior = node_level(node) && node_verify_layout(node);
        for (unsigned slot = 0; interior && slot < node_count(node); slot++)
            reseal_node(sealer, node_value(node, slot), depth + 1);
        if (sealer->in_catalog && !node_level(node) && node_verify_layout(node))
            reseal_snapshots(sealer, node);
        bool changed = seal(sealer, node.header, geometry->node_size);
        for (unsigned i = 0; changed && i < geometry->node_blocks; i++)
            assert_ok(device_write(
                sealer->device, geometry_bytes(geometry, i ? node_block(node, i) : address),
                (char *)node.header + geometry_bytes(geometry, i), geometry->block_size));
        pointer->checksum = node.header->checksum;
    }
    free(node.header);
}

static void reseal_unit(struct sealer *sealer, struct ledger_id id, struct disk_summary *stored)
{
    const struct geometry *geometry = sealer->geometry;
    struct summary summary;
    if (!summary_decode(stored, geometry, id, &summary) || summary.slot == SLOT_UNTOUCHED)
        return;
    uint64_t offset = geometry_bytes(geometry, geometry_slot(geometry, id, summary.slot).start);
    struct disk_header *header = malloc(summary.length);
    assert_ok(device_read(sealer->device, offset, header, summary.length));
    struct disk_summary *children = (void *)(header + 1);
    size_t count = id.level ? min64(geometry_children(geometry, id),
                                    (summary.length - sizeof *header) / sizeof *children)
                            : 0;
    for (size_t i = 0; i < count; i++)
        reseal_unit(sealer, (struct ledger_id){id.level - 1, id.index * SUMMARY_FANOUT + i},
                    &children[i]);
    if (seal(sealer, header, summary.length))
        assert_ok(device_write(sealer->device, offset, header, summary.length));
    stored->checksum = header->checksum;
    free(header);
}

void raw_image_reseal(struct device *device, const struct geometry *geometry)
{
    /* The primary goes last, so that it has its way where the two disagree. */
    const uint64_t positions[] = {geometry_mirror(geometry), 0};
    for (unsigned copy = 0; copy < 2; copy++) {
        struct disk_super super;
        assert_ok(device_read(device, positions[copy], &super, sizeof super));
        struct sealer sealer = {device, geometry, get64(super.salt), RESEAL_BUDGET};
        reseal_node(&sealer, &super.root, 0);
        reseal_unit(&sealer, (struct ledger_id){geometry->top, 0}, &super.summary);
        sealer.salt ^= CATALOG_SALT;
        sealer.in_catalog = true;
        if (get64(super.read_only_compatible) & FEATURE_SNAPSHOTS)
            reseal_node(&sealer, &((struct disk_catalog *)super.spare)->root, 0);
        size_t start = offsetof(struct disk_super, version);
        super.checksum = put64(checksum64((char *)&super + start, sizeof super - start, 0));
        assert_ok(device_write(device, positions[copy], &super, sizeof super));
    }
}

static void copy_device(struct device *from, struct device *to)
{
    static const char zeros[4096];
    char bytes[sizeof zeros];
    assert_ok(device_resize(to, 0, from->size));
    for (uint64_t at = 0; at < from->size; at += sizeof bytes) {
        size_t size = min64(sizeof bytes, from->size - at);
        assert_ok(device_read(from, at, bytes, size));
        if (memcmp(bytes, zeros, size) != 0)
            assert_ok(device_write(to, at, bytes, size));
    }
}

struct device *raw_image_load(const char *path)
{
    struct device *file, *memory;
    assert_ok(device_open_file(path, 0, DEVICE_READ, &file, NULL));
    assert_ok(device_open_memory(file->size, &memory));
    copy_device(file, memory);
    device_close(file);
    return memory;
}

void raw_image_save(struct device *device, const char *path)
{
    struct device *file;
    (void)remove(path);
    assert_ok(device_open_file(path, 0, DEVICE_CREATE, &file, NULL));
    copy_device(device, file);
    device_close(file);
}
