/* The writes that a journal holds back, in memory: its records, and an index of their sectors. */
#ifndef JOURNAL_HELD_H
#define JOURNAL_HELD_H

#include "base/table.h"
#include "format/journal.h"

/* All zeros holds nothing. */
struct held {
    uint8_t *bytes;       /* the journal's payloads, and then room for both superblocks */
    size_t size;          /* of the payloads */
    struct table sectors; /* where in `bytes` the latest of each is */

    /* Positions: of the record that is being filled, of its last entry or 0, and of its end. */
    size_t record, entry, end;
    unsigned records; /* that have been closed */
};

int held_create(struct held *held, size_t size);

/* Makes it as it was when it was created. */
void held_empty(struct held *held);

void held_free(struct held *held);

/* Makes the bytes at `at` the latest of these whole sectors. -ENOMEM. */
int held_note(struct held *held, struct run range, size_t at);

/* The most that the record being filled can measure with so many bytes of sectors more. */
uint64_t held_length_with(const struct held *held, uint64_t size);

/* Adds a sector to that record, unless the same bytes are held for it already. -ENOMEM. */
int held_record(struct held *held, uint64_t offset, const uint8_t *sector);

/* Completes that record, and gives its positions. It is empty if it has no entry. */
struct run held_close_record(struct held *held);

/* Holds a superblock for the copy at `position`, apart from the records. -ENOMEM. */
int held_put_super(struct held *held, uint64_t position, const struct super *super);
int held_put_encoded_super(struct held *held, uint64_t position, const struct disk_super *stored);

/* Decodes the first superblock into `super`, if it is held. */
int held_last_super(const struct held *held, struct super *super);

/* The latest bytes of the sector at `offset`, or NULL. */
const uint8_t *held_sector(const struct held *held, uint64_t offset);

void held_forget_sector(struct held *held, uint64_t offset);

/* Whether all of these bytes are held. */
bool held_covers(const struct held *held, struct run range);

/* Brings bytes that were read from `offset` up to date. */
void held_patch(const struct held *held, uint64_t offset, uint8_t *data, size_t size);

/* Writes all but the two superblocks to their own places. */
int held_write_out(const struct held *held, struct device *device, uint64_t mirror);

#endif
