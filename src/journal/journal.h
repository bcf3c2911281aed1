/*
 * A device in front of a volume's own, which makes a run of small commits cheap.
 *
 * As a rule it passes everything through. From journal_begin() on it holds writes back, and a flush
 * stores all since the last one as a single record: one stretch of the device instead of many. A
 * record counts whole or not at all, so a commit needs no flush before its superblock.
 *
 * The journal *ends* when it is told to, when it is full, and when a write is large or wants its
 * blocks. What it held is then put in place, and the volume is as if there had been no journal.
 */
#ifndef JOURNAL_JOURNAL_H
#define JOURNAL_JOURNAL_H

#include "format/journal.h"

struct journal;

/* The device below stays the caller's, and must outlive the journal. -ENOMEM. */
int journal_create(struct device *below, struct journal **created);

/* Writes nothing. What was not flushed is lost, as in a crash. NULL is allowed. */
void journal_destroy(struct journal *journal);

/* Writes and discards must take turns, with each other and with the calls below. */
struct device *journal_device(struct journal *journal);

/* Whether a crash has left a stamp on this superblock, the newer one, or on the other copy. */
bool journal_is_left(struct device *device, const struct super *super);

/*
 * As journal_create(), and takes that journal up without a write. Its device then shows the last
 * commit that is whole, in each copy of the superblock that is sound. The first write ends it.
 * -ENOMEM.
 */
int journal_recover(struct device *below, const struct super *super, struct journal **recovered);

/* Whether records that had been durable could not be recovered. NULL is allowed. */
bool journal_is_damaged(const struct journal *journal);

/*
 * Starts to hold writes back. `super` is the last commit, which must be durable, and `area` are
 * bytes that neither it nor any later change uses. Gives 0 and does nothing if memory is short.
 */
int journal_begin(struct journal *journal, const struct super *super, struct run area);

/* If it holds anything, makes every write so far durable in its own place. NULL is allowed. */
int journal_end(struct journal *journal);

/* NULL is allowed. */
bool journal_is_holding(const struct journal *journal);

/* All that was written to its device, held back or not. */
uint64_t journal_bytes_taken(const struct journal *journal);

#endif
