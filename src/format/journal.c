#include "format/journal.h"

#include "format/checksum.h"

static uint64_t volume_bytes(const struct geometry *geometry)
{
    return geometry_bytes(geometry, geometry->blocks);
}

static bool is_within(struct run run, uint64_t unit, uint64_t end)
{
    return run.count && run.start % unit == 0 && run.count % unit == 0 && run.start < end &&
           run.count <= end - run.start;
}

bool stamp_decode(const struct super *super, struct stamp *stamp)
{
    const struct geometry *geometry = &super->geometry;
    const struct disk_stamp *stored = (const void *)(super->spare + JOURNAL_STAMP_BYTE);
    *stamp = (struct stamp){
        {get64(stored->start), get64(stored->size)}, get64(stored->key), get64(stored->flushed)};
    return is_within(stamp->area, JOURNAL_UNIT, geometry_bytes(geometry, geometry->managed)) &&
           stamp->area.start >= SUPER_AREA && stamp->area.count <= JOURNAL_SIZE_MAX;
}

struct super stamp_apply(const struct super *super, const struct stamp *stamp)
{
    struct super copy = *super;
    struct disk_stamp stored = {0};
    copy.incompatible &= ~FEATURE_JOURNAL;
    if (stamp) {
        copy.incompatible |= FEATURE_JOURNAL;
        stored = (struct disk_stamp){put64(stamp->area.start), put64(stamp->area.count),
                                     put64(stamp->key), put64(stamp->flushed)};
    }
    memcpy(copy.spare + JOURNAL_STAMP_BYTE, &stored, sizeof stored);
    return copy;
}

static uint64_t checksum_of(const struct disk_record *record, uint64_t key)
{
    return checksum64(&record->position, get32(record->length) - sizeof record->checksum, key);
}

void record_seal(uint8_t *bytes, size_t position, size_t end, uint64_t key)
{
    struct disk_record *record = (void *)(bytes + position);
    record->position = put32((uint32_t)position);
    record->length = put32((uint32_t)(end - position));
    record->checksum = put64(checksum_of(record, key));
    memset(bytes + end, 0, align_up(end, JOURNAL_UNIT) - end);
}

/* An entry for the first superblock holds one that can take the stamped one's place. */
static bool entry_is_sound(struct run range, const uint8_t *data, const struct stamp *stamp,
                           const struct geometry *geometry)
{
    struct super super;
    if (!is_within(range, SECTOR_SIZE, volume_bytes(geometry)) || runs_overlap(range, stamp->area))
        return false;
    return range.start > 0 ||
           (super_decode((const void *)data, 0, &super, NULL) == 0 && !stamp_is_on(&super) &&
            geometry_mirror(&super.geometry) == geometry_mirror(geometry));
}

size_t record_verify(const uint8_t *bytes, size_t position, const struct stamp *stamp,
                     const struct geometry *geometry)
{
    const struct disk_record *record = (const void *)(bytes + position);
    if (position >= stamp->area.count || get32(record->position) != position)
        return 0;
    size_t length = get32(record->length), end = position + length;
    if (length < sizeof *record || length > stamp->area.count - position ||
        get64(record->checksum) != checksum_of(record, stamp->key))
        return 0;
    for (size_t at = position + sizeof *record; at < end;) {
        if (end - at < sizeof(struct disk_journal_entry))
            return 0;
        struct run range = journal_entry_range(bytes + at);
        at += sizeof(struct disk_journal_entry);
        if (range.count > end - at || !entry_is_sound(range, bytes + at, stamp, geometry))
            return 0;
        at += (size_t)range.count;
    }
    return end;
}
