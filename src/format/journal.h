/*
 * The journal on disk: a stretch of free blocks, which a *stamp* in both superblocks points to. It
 * holds records, each a list of writes that have not been made in their own places yet.
 */
#ifndef FORMAT_JOURNAL_H
#define FORMAT_JOURNAL_H

#include "format/super.h"

#define JOURNAL_UNIT 4096 /* no two records share a sector of cheap flash */
#define JOURNAL_SIZE_MAX (4 * MIB)
#define JOURNAL_STAMP_BYTE 48 /* in the superblock's spare bytes */

struct disk_stamp {
    le64 start, size, key, flushed;
};

struct disk_record {
    le64 checksum; /* XXH3-64 of all that follows, seeded with the key */
    le32 position; /* in the journal, in bytes */
    le32 length;   /* with this header and the entries, but not the padding */
};

/* Whole sectors. Their bytes follow. */
struct disk_journal_entry {
    le64 offset, size;
};

struct stamp {
    struct run area;  /* in bytes */
    uint64_t key;     /* tells the records from all that the area held before */
    uint64_t flushed; /* so many bytes of records were durable when this copy was written */
};

static inline bool stamp_is_on(const struct super *super)
{
    return super->incompatible & FEATURE_JOURNAL;
}

/* False if the stamp points to no possible place. */
bool stamp_decode(const struct super *super, struct stamp *stamp);

/* A copy of the superblock with this stamp, or with none for NULL. */
struct super stamp_apply(const struct super *super, const struct stamp *stamp);

/* Completes the record at `position` in the journal's `bytes`, whose entries end at `end`. */
void record_seal(uint8_t *bytes, size_t position, size_t end, uint64_t key);

/* Where the entries of the record at `position` end, or 0 if no sound record is there. */
size_t record_verify(const uint8_t *bytes, size_t position, const struct stamp *stamp,
                     const struct geometry *geometry);

/* The bytes of the volume that the entry at `at` is for. */
static inline struct run journal_entry_range(const uint8_t *at)
{
    const struct disk_journal_entry *entry = (const void *)at;
    return (struct run){get64(entry->offset), get64(entry->size)};
}

#endif
