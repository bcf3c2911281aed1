/*
 * The journal on disk: two copies in free blocks, which a *stamp* in both superblocks points to. It
 * holds records, each a list of writes that have not been made in their own places yet.
 *
 * It is filled again and again, in *laps*, and each sector says in which it was written. A record
 * that a power cut has torn thus has a sector of an earlier lap. Damage makes no such sector.
 */
#ifndef FORMAT_JOURNAL_H
#define FORMAT_JOURNAL_H

#include "format/super.h"

#define JOURNAL_COPIES 2
#define JOURNAL_PAGE 4096          /* no two records share a sector of cheap flash */
#define JOURNAL_SIZE_MAX (4 * MIB) /* of a copy */
#define JOURNAL_STAMP_BYTE 48      /* in the superblock's spare bytes */

/* A *position* counts the bytes of the sectors' payloads, laid end to end. */
#define JOURNAL_PAYLOAD ((size_t)500)
#define RECORD_MAX (1024 * JOURNAL_PAYLOAD) /* writing more again costs more than a flush does */

struct disk_stamp {
    le64 start[JOURNAL_COPIES], key;
    le32 size, lap;
};

struct disk_journal_sector {
    uint8_t payload[JOURNAL_PAYLOAD];
    le32 record; /* the position of the one that it is part of */
    le32 lap;
    le32 sum;
};

struct disk_record {
    le32 length; /* with this field and the entries, but not the padding */
};

/* Whole sectors. Their bytes follow. */
struct disk_journal_entry {
    le64 offset, size;
};

struct stamp {
    uint64_t start[JOURNAL_COPIES], size; /* in bytes */
    uint64_t key;                         /* tells its sectors from all that lay there before */
    uint32_t lap;                         /* from 1; sectors that are still blank have 0 */
};

static inline bool stamp_is_on(const struct super *super)
{
    return super->incompatible & FEATURE_JOURNAL;
}

/* False if the stamp points to no possible place. */
bool stamp_decode(const struct super *super, struct stamp *stamp);

/* A copy of the superblock with this stamp, or with none for NULL. */
struct super stamp_apply(const struct super *super, const struct stamp *stamp);

/* Whether any of these bytes of the volume are the journal's. */
bool stamp_overlaps(const struct stamp *stamp, struct run bytes);

/* The position past the journal's end. */
static inline size_t stamp_capacity(const struct stamp *stamp)
{
    return (size_t)stamp->size / SECTOR_SIZE * JOURNAL_PAYLOAD;
}

/* Where the next record starts, after one that ends at `end`. */
static inline size_t record_next(size_t end)
{
    size_t unit = JOURNAL_PAGE / SECTOR_SIZE * JOURNAL_PAYLOAD;
    return (size_t)divide_up(end, unit) * unit;
}

/* Completes a sector that has its payload, for `position` in the record at `record`. */
void journal_sector_seal(struct disk_journal_sector *sector, size_t position, size_t record,
                         const struct stamp *stamp);

/* What a sector of the journal can be, from the most telling to the least. */
enum journal_sector {
    SECTOR_CURRENT, /* written in this lap */
    SECTOR_STALE,   /* in an earlier one */
    SECTOR_DAMAGED,
    SECTOR_NOISE, /* see format/noise.h */
};

enum journal_sector journal_sector_judge(const struct disk_journal_sector *sector, size_t position,
                                         const struct stamp *stamp);

/* Whether `size` bytes are entries that a writer can have made. */
bool journal_entries_verify(const uint8_t *bytes, size_t size, const struct stamp *stamp,
                            const struct geometry *geometry);

/* The bytes of the volume that the entry at `at` is for. */
static inline struct run journal_entry_range(const uint8_t *at)
{
    const struct disk_journal_entry *entry = (const void *)at;
    return (struct run){get64(entry->offset), get64(entry->size)};
}

#endif
