#include "corruption.h"

#include "erofs/format.h"
#include "fs/commit/commit.h"
#include "space/slot.h"

#define GROUP_UNITS 64
#define STATE_HEADER 16
#define GROUP_CLASSES 7

static void zero_structure(struct device *device, const struct inventory *inventory,
                           enum structure_kind kind, size_t index)
{
    const struct structure *structure = &inventory->structures[kind].items[index];
    raw_image_zero(device, geometry_bytes(&inventory->super.geometry, structure->address),
                   min64(structure->size, inventory->super.geometry.block_size));
}

void corruption_zero_root(struct device *device, bool with_state)
{
    struct super super;
    const struct geometry *geometry = &super.geometry;
    assert_ok(super_read_at(device, 0, &super, NULL));
    uint64_t slots = geometry_bytes(geometry, geometry->managed);
    raw_image_zero(device, geometry_bytes(geometry, super.root.address), geometry->block_size);
    if (with_state)
        raw_image_zero(device, slots, geometry_mirror(geometry) - slots);
}

/* The allocator's state, written by hand after docs/developing/format-allocator.md */

struct listed {
    unsigned size_class, address;
    bool local;
};

struct state {
    struct listed blocks[2]; /* at most one in each part of a list, or two in ascending order */
    unsigned count;
    uint64_t buddies, starts;
};

static void put_number(uint8_t *row, size_t *nibbles, unsigned number)
{
    do {
        row[*nibbles / 2] |= (uint8_t)(((number & 7) | (number > 7 ? 8 : 0)) << *nibbles % 2 * 4);
        ++*nibbles;
    } while (number >>= 3);
}

static size_t put_bitmap(uint8_t *out, uint64_t word)
{
    out[0] = word != 0;
    *(le64 *)(out + 1) = put64(word);
    return word ? 1 + sizeof word : 1;
}

static size_t put_state(uint8_t *out, const struct state *state)
{
    size_t nibbles = 0;
    for (unsigned part = 0; part < 2 * GROUP_CLASSES; part++) {
        unsigned members[2], count = 0;
        for (unsigned i = 0; i < state->count; i++)
            if (2 * state->blocks[i].size_class + !state->blocks[i].local == part)
                members[count++] = state->blocks[i].address;
        put_number(out, &nibbles, count);
        for (unsigned i = 0; i < count; i++)
            put_number(out, &nibbles, 2 * (members[i] - (i ? members[0] : 0)));
    }
    size_t size = divide_up(nibbles, 2);
    size += put_bitmap(out + size, state->buddies);
    return size + put_bitmap(out + size, state->starts);
}

/* Gives an empty group this state. `padding` makes it too long. */
static void plant_state(struct device *device, struct super *super, struct state state,
                        size_t padding)
{
    struct slots slots = {device, super, super->geometry};
    struct ledger_id page = {1, 0}, group = {0, super->geometry.managed * 3 / 4 / GROUP_UNITS};
    struct summary children[SUMMARY_FANOUT];
    struct buddy *empty;
    uint8_t block[4096] = {0}, *body = block + sizeof(struct disk_header);
    size_t size;
    assert_ok(slots_read_page(&slots, page, &super->summary, children));
    assert_ok(slots_make_group(&slots, group.index, &empty));
    assert_ok(buddy_save(empty, body, sizeof block / 2, &size));
    buddy_destroy(empty);
    memset(body + STATE_HEADER, 0, size - STATE_HEADER);
    size = sizeof(struct disk_header) + STATE_HEADER + put_state(body + STATE_HEADER, &state);
    assert_ok(slots_write(&slots, group, block, size + padding, &children[group.index]));
    unsigned count = geometry_children(&super->geometry, page);
    for (unsigned i = 0; i < count; i++)
        ((struct disk_summary *)body)[i] = summary_encode(&children[i]);
    assert_ok(slots_write(&slots, page, block,
                          sizeof(struct disk_header) + count * sizeof(struct disk_summary),
                          &super->summary));
    super->generation++;
}

static bool change_super(struct device *device, struct super *super, enum fsck_problem problem)
{
    const uint64_t halves = 1 | (uint64_t)1 << 32;
    switch (problem) {
    case FSCK_SUPER_INODES:
        return super->inodes++;
    case FSCK_SUPER_NODES:
        return super->nodes++;
    case FSCK_SUPER_UNWRITTEN:
        return super->unwritten_windows--;
    case FSCK_SUPER_NEXT_INODE:
        return super->next_inode -= 5;
    case FSCK_SUMMARY_WRONG:
        return super->summary.free--;
    case FSCK_GROUP_ENCODING:
        plant_state(device, super, (struct state){{{6, 0}}, 1, 1, 1}, 1);
        return true;
    case FSCK_GROUP_MISPLACED:
        plant_state(device, super, (struct state){{{5, 8}}, 1, 1 << 8, 1 | 1 << 8}, 0);
        return true;
    case FSCK_GROUP_OVERLAP:
        plant_state(device, super, (struct state){{{6, 0}, {5, 32}}, 2, halves, halves}, 0);
        return true;
    case FSCK_GROUP_BITMAP:
        plant_state(device, super, (struct state){{{6, 0}}, 1, 0, 1}, 0);
        return true;
    case FSCK_GROUP_UNMERGED:
        plant_state(device, super, (struct state){{{5, 0}, {5, 32}}, 2, halves, halves}, 0);
        return true;
    case FSCK_GROUP_SLACK:
        plant_state(device, super, (struct state){{{5, 0, true}, {5, 32, true}}, 2, 0, halves}, 0);
        return true;
    default:
        return false;
    }
}

static void change_node(struct device *device, const struct inventory *inventory,
                        enum fsck_problem problem)
{
    const struct geometry *geometry = &inventory->super.geometry;
    const struct structure *structure =
        problem == FSCK_ITEM_INVALID
            ? &inventory->structures[STRUCTURE_LEAF].items[inventory->first_inode_leaf]
            : inventory->structures[STRUCTURE_INTERIOR].items;
    uint8_t bytes[4096];
    struct node node = node_view(geometry, bytes);
    structure_read(device, inventory, structure, bytes);
    if (problem == FSCK_ITEM_INVALID) {
        unsigned slot = node_search(node, (struct key){BUDDYFS_ROOT, ITEM_ENTRY});
        ((char *)node_value(node, slot))[sizeof(struct disk_entry)] = '/';
    } else {
        node_set_child(node, 1,
                       (struct pointer){geometry->managed * 3 / 4, node_child(node, 1).checksum});
    }
    structure_write(device, inventory, structure, device, bytes);
    raw_image_reseal(device, geometry);
}

static void damage_blocks(struct device *device, const struct inventory *inventory,
                          enum fsck_problem problem)
{
    static const char other[] = "the start of something else";
    const struct structure *data = &inventory->structures[STRUCTURE_DATA].items[2];
    if (problem == FSCK_IMAGE_SHORT)
        assert_ok(device_resize(device, device->size, device->size - 2 * KIB));
    if (problem == FSCK_SUPER_PRIMARY || problem == FSCK_SUPER_LOST)
        zero_structure(device, inventory, STRUCTURE_SUPER, 0);
    if (problem == FSCK_SUPER_MIRROR || problem == FSCK_SUPER_LOST)
        zero_structure(device, inventory, STRUCTURE_SUPER, 1);
    if (problem == FSCK_BACKUP_LOST)
        zero_structure(device, inventory, STRUCTURE_LEAF, 0);
    if (problem == FSCK_ENTRY_LOST)
        zero_structure(device, inventory, STRUCTURE_LEAF, inventory->first_inode_leaf);
    if (problem == FSCK_SUPER_FOREIGN)
        assert_ok(device_write(device, 0, other, sizeof other));
    if (problem == FSCK_EROFS_WRONG)
        assert_ok(
            device_write(device, EROFS_SUPER_POSITION, put32(EROFS_MAGIC).bytes, sizeof(le32)));
    if (problem == FSCK_SUMMARY_DAMAGED || problem == FSCK_GROUP_DAMAGED)
        zero_structure(device, inventory, STRUCTURE_SLOT, problem == FSCK_GROUP_DAMAGED);
    if (problem == FSCK_NODE_LOST || problem == FSCK_BRANCH_LOST)
        corruption_zero_root(device, false);
    if (problem == FSCK_BRANCH_GUESSED || problem == FSCK_ITEM_STALE)
        corruption_zero_root(device, true);
    if (problem == FSCK_LEAF_LOST || problem == FSCK_BRANCH_LOST)
        zero_structure(device, inventory, STRUCTURE_LEAF,
                       inventory->structures[STRUCTURE_LEAF].count - 3);
    if (problem == FSCK_NODE_MISPLACED || problem == FSCK_ITEM_INVALID)
        change_node(device, inventory, problem);
    if (problem == FSCK_DATA_DAMAGED)
        raw_image_zero(device, geometry_bytes(&inventory->super.geometry, data->address + 1), 5000);
}

/* The commit that is lost changes nothing. */
static void damage_journal(struct device *device, enum fsck_problem problem)
{
    struct buddyfs *fs;
    struct super super;
    struct stamp stamp;
    struct buddyfs_options options = {.writable = true, .flags = BUDDYFS_OPEN_JOURNAL};
    assert_ok(volume_open(device, &options, &fs, NULL));
    assert_ok(fixture_begin_journal(fs, 64 * KIB));
    assert_ok(fs_enter(fs));
    assert_ok(fs_leave(fs, fs_commit_anyway(fs)));
    volume_abandon(fs);
    assert_ok(super_read_at(device, 0, &super, NULL));
    assert_true(stamp_decode(&super, &stamp));
    uint8_t sector[SECTOR_SIZE];
    memset(sector, problem == FSCK_JOURNAL_NOISE ? UINT8_MAX : 0, sizeof sector);
    for (unsigned copy = problem == FSCK_JOURNAL_COPY; copy < JOURNAL_COPIES; copy++)
        assert_ok(device_write(device, stamp.start[copy], sector, sizeof sector));
}

void corruption_inject(struct device *device, enum fsck_problem problem)
{
    if (problem >= FSCK_CATALOG_DAMAGED && problem <= FSCK_SNAPSHOT_DATA) {
        corruption_of_snapshots(device, problem);
        return;
    }
    struct inventory inventory;
    struct buddyfs *fs = sample_open(device, true);
    if (corruption_edit(fs, problem)) {
        assert_ok(fs_enter(fs));
        assert_ok(fs_leave(fs, fs_commit_anyway(fs)));
    }
    volume_abandon(fs);
    inventory_take(device, &inventory);
    if (change_super(device, &inventory.super, problem))
        assert_ok(super_write(device, &inventory.super));
    else if (problem >= FSCK_JOURNAL_COPY && problem <= FSCK_JOURNAL_DAMAGED)
        damage_journal(device, problem);
    else
        damage_blocks(device, &inventory, problem);
    inventory_free(&inventory);
}
