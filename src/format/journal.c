#include "format/journal.h"

#include "format/checksum.h"
#include "format/noise.h"

_Static_assert(sizeof(struct disk_journal_sector) == SECTOR_SIZE, "written whole or not at all");

static bool is_within(struct run run, uint64_t unit, uint64_t end)
{
    return run.count && run.start % unit == 0 && run.count % unit == 0 && run.start < end &&
           run.count <= end - run.start;
}

static struct run area_of(const struct stamp *stamp, unsigned copy)
{
    return (struct run){stamp->start[copy], stamp->size};
}

bool stamp_decode(const struct super *super, struct stamp *stamp)
{
    const struct geometry *geometry = &super->geometry;
    const struct disk_stamp *stored = (const void *)(super->spare + JOURNAL_STAMP_BYTE);
    *stamp = (struct stamp){{get64(stored->start[0]), get64(stored->start[1])},
                            get32(stored->size),
                            get64(stored->key),
                            get32(stored->lap)};
    uint64_t end = geometry_bytes(geometry, geometry->managed);
    for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++)
        if (!is_within(area_of(stamp, copy), JOURNAL_PAGE, end) || stamp->start[copy] < SUPER_AREA)
            return false;
    return stamp->lap && stamp->size <= JOURNAL_SIZE_MAX &&
           !runs_overlap(area_of(stamp, 0), area_of(stamp, 1));
}

struct super stamp_apply(const struct super *super, const struct stamp *stamp)
{
    struct super copy = *super;
    struct disk_stamp stored = {0};
    copy.incompatible &= ~FEATURE_JOURNAL;
    if (stamp) {
        copy.incompatible |= FEATURE_JOURNAL;
        stored = (struct disk_stamp){{put64(stamp->start[0]), put64(stamp->start[1])},
                                     put64(stamp->key),
                                     put32((uint32_t)stamp->size),
                                     put32(stamp->lap)};
    }
    memcpy(copy.spare + JOURNAL_STAMP_BYTE, &stored, sizeof stored);
    return copy;
}

bool stamp_overlaps(const struct stamp *stamp, struct run bytes)
{
    return runs_overlap(bytes, area_of(stamp, 0)) || runs_overlap(bytes, area_of(stamp, 1));
}

static uint32_t sum_of(const struct disk_journal_sector *sector, size_t position, uint64_t key)
{
    return (uint32_t)checksum64(sector, offsetof(struct disk_journal_sector, sum), key + position);
}

void journal_sector_seal(struct disk_journal_sector *sector, size_t position, size_t record,
                         const struct stamp *stamp)
{
    sector->record = put32((uint32_t)record);
    sector->lap = put32(stamp->lap);
    sector->sum = put32(sum_of(sector, position, stamp->key));
}

enum journal_sector journal_sector_judge(const struct disk_journal_sector *sector, size_t position,
                                         const struct stamp *stamp)
{
    uint32_t lap = get32(sector->lap);
    if (lap <= stamp->lap && get32(sector->sum) == sum_of(sector, position, stamp->key))
        return lap == stamp->lap ? SECTOR_CURRENT : SECTOR_STALE;
    return sector_is_noise((const uint8_t *)sector) ? SECTOR_NOISE : SECTOR_DAMAGED;
}

/* An entry for the first superblock holds one that can take the stamped one's place. */
static bool entry_is_sound(struct run range, const uint8_t *data, const struct stamp *stamp,
                           const struct geometry *geometry)
{
    struct super super;
    if (!is_within(range, SECTOR_SIZE, geometry_size(geometry)) || stamp_overlaps(stamp, range))
        return false;
    return range.start > 0 ||
           (super_decode((const void *)data, 0, &super, NULL) == 0 && !stamp_is_on(&super) &&
            geometry_mirror(&super.geometry) == geometry_mirror(geometry));
}

bool journal_entries_verify(const uint8_t *bytes, size_t size, const struct stamp *stamp,
                            const struct geometry *geometry)
{
    for (size_t at = 0; at < size;) {
        if (size - at < sizeof(struct disk_journal_entry))
            return false;
        struct run range = journal_entry_range(bytes + at);
        at += sizeof(struct disk_journal_entry);
        if (range.count > size - at || !entry_is_sound(range, bytes + at, stamp, geometry))
            return false;
        at += (size_t)range.count;
    }
    return true;
}
