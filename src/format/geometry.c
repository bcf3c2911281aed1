#include "format/geometry.h"

#define PAGE_BYTES (sizeof(struct disk_header) + SUMMARY_FANOUT * sizeof(struct disk_summary))
#define SLOT_BYTES_MAX MIB

static bool derive_sizes(struct geometry *geometry)
{
    unsigned block = geometry->block_shift, node = geometry->node_shift;
    if (block < BLOCK_SHIFT_MIN || node > BLOCK_SHIFT_MAX || node < block || node < NODE_SHIFT_MIN)
        return false;
    geometry->block_size = 1u << block;
    geometry->node_size = 1u << node;
    geometry->node_blocks = 1u << (node - block);
    geometry->page_blocks = (uint32_t)geometry_blocks(geometry, PAGE_BYTES);
    geometry->first = geometry_blocks(geometry, SUPER_AREA);
    return geometry->node_blocks <= NODE_BLOCKS_MAX && geometry->group_blocks >= GROUP_BLOCKS_MIN &&
           geometry->group_blocks <= GROUP_BLOCKS_MAX &&
           geometry->blocks <= VOLUME_BYTES_MAX >> block;
}

static uint32_t slot_blocks_at(const struct geometry *geometry, unsigned level)
{
    return level ? geometry->page_blocks : geometry->slot_blocks;
}

/* Places the slots behind the managed blocks, and returns where they end; UINT64_MAX if nowhere. */
static uint64_t place_slots(struct geometry *geometry)
{
    uint64_t at = geometry->managed, ledgers = divide_up(geometry->managed, geometry->group_blocks);
    for (unsigned level = 0; level < SUMMARY_LEVELS_MAX; level++) {
        geometry->top = level;
        geometry->ledgers[level] = ledgers;
        geometry->level_start[level] = at;
        at += 2 * ledgers * slot_blocks_at(geometry, level);
        if (ledgers == 1)
            return at;
        ledgers = divide_up(ledgers, SUMMARY_FANOUT);
    }
    return UINT64_MAX;
}

bool geometry_derive(struct geometry *geometry)
{
    return derive_sizes(geometry) && geometry->managed > geometry->first &&
           geometry->managed < geometry->blocks && geometry->slot_blocks &&
           geometry_bytes(geometry, geometry->slot_blocks) <= SLOT_BYTES_MAX &&
           place_slots(geometry) <= geometry->blocks - geometry->first;
}

static bool plan_sizes(struct geometry *geometry, const struct buddy_scheme *scheme,
                       uint64_t blocks)
{
    geometry->blocks = blocks;
    if (!blocks || !derive_sizes(geometry))
        return false;
    struct buddy_config config = {*scheme, .length = min64(blocks, geometry->group_blocks)};
    size_t slot_bytes = sizeof(struct disk_header) + buddy_save_bound(&config);
    geometry->slot_blocks = (uint32_t)geometry_blocks(geometry, align_up(slot_bytes, SUPER_AREA));
    return true;
}

/*
 * A power cut can spoil all 4 KiB around a write. So with smaller blocks, the slots of groups start
 * on such a boundary and end on one, and no slot shares its last 4 KiB with the mirror.
 */
static bool fits_in_whole_sectors(struct geometry *geometry, uint64_t sectors)
{
    geometry->managed = sectors * geometry->first;
    return geometry_derive(geometry) &&
           place_slots(geometry) <= align_down(geometry->blocks - geometry->first, geometry->first);
}

bool geometry_plan(struct geometry *geometry, const struct buddy_scheme *scheme, uint64_t blocks)
{
    if (!plan_sizes(geometry, scheme, blocks))
        return false;
    /* The most managed blocks that leave room for their own slots. */
    uint64_t possible = 1, impossible = divide_up(blocks, geometry->first);
    while (possible + 1 < impossible) {
        uint64_t sectors = possible + (impossible - possible) / 2;
        *(fits_in_whole_sectors(geometry, sectors) ? &possible : &impossible) = sectors;
    }
    return fits_in_whole_sectors(geometry, possible);
}

bool geometry_plan_managed(struct geometry *geometry, const struct buddy_scheme *scheme,
                           uint64_t managed)
{
    /* In a volume of less than a group, the slots grow with the volume. */
    for (uint64_t blocks = managed, end; plan_sizes(geometry, scheme, blocks);
         blocks = end + geometry->first) {
        geometry->managed = align_up(managed, geometry->first);
        if ((end = place_slots(geometry)) == UINT64_MAX)
            break;
        end = align_up(end, geometry->first);
        if (end + geometry->first <= blocks)
            return geometry_plan(geometry, scheme, blocks);
    }
    return false;
}

struct run geometry_span(const struct geometry *geometry, struct ledger_id ledger)
{
    uint64_t width = geometry->group_blocks;
    for (unsigned level = 0; level < ledger.level; level++)
        width *= SUMMARY_FANOUT;
    uint64_t start = ledger.index * width;
    return (struct run){start, min64(width, geometry->managed - start)};
}

unsigned geometry_children(const struct geometry *geometry, struct ledger_id page)
{
    return (unsigned)min64(SUMMARY_FANOUT,
                           geometry->ledgers[page.level - 1] - page.index * SUMMARY_FANOUT);
}

struct run geometry_slot(const struct geometry *geometry, struct ledger_id ledger, enum slot slot)
{
    uint64_t blocks = slot_blocks_at(geometry, ledger.level);
    uint64_t number = 2 * ledger.index + (slot == SLOT_SECOND);
    return (struct run){geometry->level_start[ledger.level] + number * blocks, blocks};
}
