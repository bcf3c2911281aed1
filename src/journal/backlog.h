/* The writes that a journal holds back, in memory: its records, and an index of their sectors. */
#ifndef JOURNAL_BACKLOG_H
#define JOURNAL_BACKLOG_H

#include "base/table.h"
#include "format/journal.h"

/* All zeros holds nothing. */
struct backlog {
    uint8_t *bytes;       /* the journal's payloads, and then room for both superblocks */
    size_t size;          /* of the payloads */
    struct table sectors; /* where in `bytes` the latest of each is */

    /* Positions: of the record that is being filled, of its last entry or 0, and of its end. */
    size_t record, entry, end;
    unsigned records; /* that have been closed */
};

int backlog_create(struct backlog *backlog, size_t size);

/* Makes it as it was when it was created. */
void backlog_empty(struct backlog *backlog);

void backlog_free(struct backlog *backlog);

/* Makes the bytes at `at` the latest of these whole sectors. -ENOMEM. */
int backlog_note(struct backlog *backlog, struct run range, size_t at);

/* The most that the record being filled can measure with so many bytes of sectors more. */
uint64_t backlog_length_with(const struct backlog *backlog, uint64_t size);

/* Adds a sector to that record, unless the same bytes are there for it already. -ENOMEM. */
int backlog_record(struct backlog *backlog, uint64_t offset, const uint8_t *sector);

/* Completes that record, and gives its positions. It is empty if it has no entry. */
struct run backlog_close_record(struct backlog *backlog);

/* Holds a superblock for the copy at `position`, apart from the records. -ENOMEM. */
int backlog_put_super(struct backlog *backlog, uint64_t position, const struct super *super);
int backlog_put_encoded_super(struct backlog *backlog, uint64_t position,
                              const struct disk_super *stored);

/* Decodes the first superblock into `super`, if the backlog has one. */
int backlog_last_super(const struct backlog *backlog, struct super *super);

/* The latest bytes of the sector at `offset`, or NULL. */
const uint8_t *backlog_sector(const struct backlog *backlog, uint64_t offset);

void backlog_forget_sector(struct backlog *backlog, uint64_t offset);

/* Whether all of these bytes are in the backlog. */
bool backlog_covers(const struct backlog *backlog, struct run range);

/* Brings bytes that were read from `offset` up to date. */
void backlog_patch(const struct backlog *backlog, uint64_t offset, uint8_t *data, size_t size);

/* Writes all but the two superblocks to their own places. */
int backlog_write_out(const struct backlog *backlog, struct device *device, uint64_t mirror);

/* Whether each sector in the index lies in `bytes`, and belongs outside the journal. */
bool backlog_audit(const struct backlog *backlog, const struct stamp *stamp);

#endif
