/*
 * Decides whether to poll for the next request or to sleep. A wake-up costs more than most
 * requests, so polling pays while they come in quick succession and a core is to spare.
 */
#ifndef FUSE_LOOP_SPIN_H
#define FUSE_LOOP_SPIN_H

#include <stdbool.h>
#include <stdint.h>

#define SPIN_KINDS 64

/* How polling has fared after one kind of request: programs pause after some, and not others. */
struct spin_record {
    unsigned debt; /* grows with waits that poll in vain, shrinks with the others */
    unsigned waits_to_skip;
};

/* Times are nanoseconds on any monotonic clock. Set the first three fields, and zero the rest. */
struct spin {
    bool enabled;
    /* Whether tasks wait for a core; too dear to ask at every wait. */
    bool (*is_crowded)(const void *load);
    const void *load;
    bool had_room;              /* by its last answer, and no poll has lost the core since */
    uint64_t began, last_poll;  /* of the wait in progress */
    struct spin_record *record; /* likewise */
    struct spin_record records[SPIN_KINDS];
    uint64_t pause, paused_until; /* since another task wanted the core */
};

/* A wait begins, after a request of some kind. Returns whether to poll. */
bool spin_begin(struct spin *spin, unsigned kind, uint64_t now);

/* A poll has found a request, or not. Returns whether to poll again. */
bool spin_continue(struct spin *spin, uint64_t now, bool found);

#endif
