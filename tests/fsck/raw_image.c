#include "raw_image.h"

#include "fixture.h"
#include "format/checksum.h"
#include "space/slot.h"

#include <stdio.h>

/* Changed pointers can make a graph of any size. */
#define RESEAL_BUDGET 20000

static void add_structure(struct inventory *inventory, struct structure structure)
{
    struct structure *added = ARRAY_EXTEND(&inventory->structures[structure.kind], 1);
    assert_non_null(added);
    *added = structure;
}

static void take_node(struct device *device, struct inventory *inventory, uint64_t address)
{
    const struct geometry *geometry = &inventory->super.geometry;
    struct node node = node_view(geometry, test_malloc(geometry->node_size));
    assert_ok(node_read(device, geometry, address, node));
    unsigned level = node_level(node);
    add_structure(inventory, (struct structure){level ? STRUCTURE_INTERIOR : STRUCTURE_LEAF,
                                                address, geometry->node_size, level});
    if (!level && node_key(node, node_count(node) - 1).object == OBJECT_VOLUME)
        inventory->first_inode_leaf++;
    for (unsigned slot = 0; slot < node_count(node); slot++) {
        struct item item = node_item(node, slot);
        struct extent extent;
        if (level) {
            take_node(device, inventory, node_child(node, slot).address);
        } else if (item.key.type == ITEM_EXTENT) {
            extent_decode(&item, &extent);
            if (extent.kind == EXTENT_MAPPED)
                add_structure(inventory, (struct structure){STRUCTURE_DATA, extent.block,
                                                            extent.stored, 0, item.key.object});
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
    take_node(device, inventory, super->root.address);
}

void inventory_free(struct inventory *inventory)
{
    for (unsigned kind = 0; kind < STRUCTURE_KINDS; kind++)
        free(inventory->structures[kind].items);
}

uint64_t structure_block(struct device *sound, const struct inventory *inventory,
                         const struct structure *structure, uint64_t index)
{
    le64 block;
    if (!index || (structure->kind != STRUCTURE_INTERIOR && structure->kind != STRUCTURE_LEAF))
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
};

/* Returns whether the checksum has changed. */
static bool seal(const struct sealer *sealer, struct disk_header *header, size_t size)
{
    uint64_t old = get64(header->checksum);
    header->checksum = put64(checksum64(&header->kind, size - sizeof(le64), sealer->salt));
    return old != get64(header->checksum);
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
