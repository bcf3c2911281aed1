/*
 * A device in front of a volume's own, which makes a run of small commits cheap.
 *
 * As a rule it passes everything through. From journal_begin() on it holds writes back, and a flush
 * stores all since the last one as a single record: one stretch in each of two copies, instead of
 * many. A record counts whole or not at all, so a commit needs no flush before its superblock.
 *
 * When it is full, its backlog is put in place, and a new lap begins. It *ends* when it is told
 * to, and when a write is large or wants its blocks. The volume is then as if there had been none.
 */
#ifndef JOURNAL_JOURNAL_H
#define JOURNAL_JOURNAL_H

#include "format/journal.h"

struct journal;

/* The device below stays the caller's, and must outlive the journal. -ENOMEM. */
int journal_create(struct device *below, struct journal **created);

/* Writes nothing. What was not flushed is lost, as in a crash. NULL is allowed. */
void journal_destroy(struct journal *journal);

/*
 * Any number of threads may use it. Once a write or a flush has failed, all later ones do, because
 * a device reports a lost write to one flush alone.
 */
struct device *journal_device(struct journal *journal);

/*
 * Takes up the journal that a crash has left, without a write, or gives NULL if there is none.
 * `super` is the newer copy. The journal's device then shows the last commit that is whole, in each
 * copy of the superblock that is sound. The first write ends it. -ENOMEM.
 */
int journal_recover(struct device *below, const struct super *super, struct journal **recovered);

enum journal_health {
    JOURNAL_SOUND,
    JOURNAL_COPY_DAMAGED,  /* the other copy had what was missing */
    JOURNAL_ENDS_IN_NOISE, /* in both copies, as cheap flash can leave a record in flight */
    JOURNAL_DAMAGED,       /* in both copies; records that were durable may be lost */
};

/* What journal_recover() has found. NULL is allowed. */
enum journal_health journal_health(const struct journal *journal);

struct journal_plan {
    uint64_t start[JOURNAL_COPIES], size; /* bytes that nothing uses */
    unsigned least_records;               /* a lap that is full with fewer is the last */
};

/*
 * Starts to hold writes back. `super` is the last commit, which must be durable. Gives 0 and does
 * nothing if memory is short, or room on the host.
 */
int journal_begin(struct journal *journal, const struct super *super,
                  const struct journal_plan *plan);

/* If it holds anything, makes every write so far durable in its own place. NULL is allowed. */
int journal_end(struct journal *journal);

/* NULL is allowed. */
bool journal_is_active(const struct journal *journal);

/* All that was written to its device, journaled or not. */
uint64_t journal_bytes_taken(const struct journal *journal);

/* The bytes of the volume that it has borrowed. They are empty unless it is active. */
void journal_areas(struct journal *journal, struct run areas[JOURNAL_COPIES]);

bool journal_audit(struct journal *journal);

#endif
