#include "space/slot.h"

#include "format/header.h"

#include <errno.h>
#include <stdlib.h>

static struct header header_of(const struct slots *slots, struct ledger_id ledger, enum slot slot)
{
    return (struct header){ledger.level ? BLOCK_SUMMARY : BLOCK_GROUP, ledger.level,
                           geometry_slot(&slots->geometry, ledger, slot).start,
                           slots->super->generation};
}

static int read_ledger(const struct slots *slots, struct ledger_id ledger,
                       const struct summary *summary, void *block)
{
    struct header expected = header_of(slots, ledger, summary->slot);
    int rc = device_read(slots->device, geometry_bytes(&slots->geometry, expected.address), block,
                         summary->length);
    if (rc < 0)
        return rc;
    bool described = header_checksum(block) == summary->checksum &&
                     header_verify(block, summary->length, slots->super->salt, expected);
    return described ? 0 : -EIO;
}

struct buddy_config slots_group_config(const struct slots *slots, uint64_t group)
{
    struct run span = geometry_span(&slots->geometry, (struct ledger_id){0, group});
    return (struct buddy_config){slots->super->scheme, slots->super->policy, .length = span.count};
}

int slots_make_group(const struct slots *slots, uint64_t group, struct buddy **buddy)
{
    struct buddy_config config = slots_group_config(slots, group);
    int rc = buddy_create(&config, buddy);
    if (rc == 0 && group == 0 && (rc = buddy_claim(*buddy, 0, slots->geometry.first)) < 0)
        buddy_destroy(*buddy);
    return rc;
}

int slots_read_group(const struct slots *slots, uint64_t group, const struct summary *summary,
                     struct buddy **buddy, enum buddy_fault *fault)
{
    if (summary->slot == SLOT_UNTOUCHED)
        return slots_make_group(slots, group, buddy);
    struct disk_header *block = malloc(summary->length);
    if (!block)
        return -ENOMEM;
    struct buddy_config config = slots_group_config(slots, group);
    int rc = read_ledger(slots, (struct ledger_id){0, group}, summary, block);
    if (rc == 0)
        rc = buddy_load(&config, block + 1, summary->length - sizeof *block, buddy, fault);
    free(block);
    return rc;
}

int slots_read_page(const struct slots *slots, struct ledger_id page, const struct summary *summary,
                    struct summary children[SUMMARY_FANOUT])
{
    struct {
        struct disk_header header;
        struct disk_summary child[SUMMARY_FANOUT];
    } block = {0};
    unsigned count = geometry_children(&slots->geometry, page);
    if (summary->slot != SLOT_UNTOUCHED) {
        if (summary->length != sizeof block.header + count * sizeof *block.child)
            return -EIO;
        int rc = read_ledger(slots, page, summary, &block);
        if (rc < 0)
            return rc;
        if (get16(block.header.count) != count)
            return -EUCLEAN;
    }
    for (unsigned i = 0; i < count; i++) {
        struct ledger_id child = {page.level - 1, page.index * SUMMARY_FANOUT + i};
        if (!summary_decode(&block.child[i], &slots->geometry, child, &children[i]))
            return -EUCLEAN;
    }
    return 0;
}

int slots_write(const struct slots *slots, struct ledger_id ledger, void *block, size_t length,
                struct summary *summary)
{
    const struct geometry *geometry = &slots->geometry;
    summary->slot = summary->slot == SLOT_FIRST ? SLOT_SECOND : SLOT_FIRST;
    struct header header = header_of(slots, ledger, summary->slot);
    header.generation++;
    ((struct disk_header *)block)->count =
        put16((uint16_t)(ledger.level ? geometry_children(geometry, ledger) : 0));
    summary->length = (uint32_t)length;
    summary->checksum = header_seal(block, length, slots->super->salt, header);
    size_t padded = align_up(length, geometry->block_size);
    memset((char *)block + length, 0, padded - length);
    return device_write(slots->device, geometry_bytes(geometry, header.address), block, padded);
}
