/*
 * Reservations: runs that placement keeps for one owner while it has other choices. They exist in
 * memory only, and their blocks stay free in the allocator, so a crash cannot leak them. They are
 * wishes: one that cannot be noted, for lack of memory, is silently not made.
 *
 * An owner has at most one run to grow into. A file can also have homes (space/homes.h).
 */
#ifndef SPACE_RESERVE_H
#define SPACE_RESERVE_H

#include "base/arith.h"
#include "base/array.h"

#include <stdbool.h>

#define RESERVATIONS_MAX 32768

/* Every other owner is an inode. */
#define OWNER_METADATA UINT64_MAX
#define OWNER_NODE_GAP (UINT64_MAX - 1)
#define OWNER_FAR_NODES (UINT64_MAX - 2)
#define OWNER_DEFRAG (UINT64_MAX - 3)

/* Owns nothing, but a search in this name may enter any home. */
#define OWNER_GUEST 0

/* Owns nothing, and keeps off all that others own. */
#define OWNER_JOURNAL (UINT64_MAX - 4)

#define NO_HOME UINT64_MAX

struct reservation {
    struct run run;
    uint64_t owner;
    uint64_t first;  /* the file's block that belongs at the run's start, or NO_HOME */
    uint64_t vacant; /* blocks of a home that still wait for their data */
    uint64_t renewed_ms;
    uint64_t renewed_at, pace; /* by `placed`: when it was last used, and how long it had waited */
};

typedef ARRAY(struct reservation *) reservation_index;

/* No two overlap. All zeros is none. */
struct reservations {
    reservation_index by_address, by_owner; /* the second by owner, and then by `first` */
    size_t homes;                           /* how many of them are homes */
    uint64_t vacant;                        /* in all homes */
    uint64_t placed; /* bytes of data so far: a clock that runs as fast as the volume is written */
    uint64_t checked_ms; /* for those that have expired */
};

static inline bool reservation_is_home(const struct reservation *reservation)
{
    return reservation->first != NO_HOME;
}

/* How many owners have a run to grow into. */
static inline size_t reservations_growing(const struct reservations *reservations)
{
    return reservations->by_address.count - reservations->homes;
}

void reservations_clear(struct reservations *reservations);

/* The run that the owner has to grow into, or an empty one. */
struct run reservations_of(const struct reservations *reservations, uint64_t owner);

/* Gives the owner this run, as far as it is nobody else's, in place of the one it had. */
void reservations_set(struct reservations *reservations, uint64_t owner, struct run run);

/* The same, but other reservations that overlap the run end. */
void reservations_seize(struct reservations *reservations, uint64_t owner, struct run run);

/* Drops all that the owner has, homes too. */
void reservations_drop(struct reservations *reservations, uint64_t owner);

/* Drops the runs of files that have not grown for a while. Homes stay. */
void reservations_expire(struct reservations *reservations);

/* Drops the runs of files whose growth has slowed. False if there was none. */
bool reservations_drop_idle(struct reservations *reservations);

/* The longest run that a file other than `owner` has to grow into, or NULL. */
const struct reservation *reservations_longest(const struct reservations *reservations,
                                               uint64_t owner);

/* Ends each file's run to grow into where it meets this one. */
void reservations_cut(struct reservations *reservations, struct run run);

/* Gives up the far half of every reservation. False if there was none. */
bool reservations_yield(struct reservations *reservations);

/*
 * The first stretch of `run` that `owner` may take; empty if there is none. A home is kept for
 * particular blocks of its file, so it is closed to its own owner too.
 */
struct run reservations_gap(const struct reservations *reservations, uint64_t owner,
                            struct run run);

/* For space/homes.c */

/* The position in `by_address` of the first that ends after `block`. */
size_t reservations_find_address(const struct reservations *reservations, uint64_t block);

/* The position in `by_owner` of the first that is not before this owner and `first`. */
size_t reservations_find_owner(const struct reservations *reservations, uint64_t owner,
                               uint64_t first);

/* Adds a copy, renewed now. Its run must overlap no other. */
void reservations_add(struct reservations *reservations, struct reservation wanted);

void reservations_remove(struct reservations *reservations, struct reservation *reservation);

/* Removes those that `ends` picks. False if there was none. */
bool reservations_remove_if(struct reservations *reservations,
                            bool (*ends)(const struct reservations *, const struct reservation *));

void reservations_renew(const struct reservations *reservations, struct reservation *reservation);

/* Whether it has gone unused for much longer than it usually does. */
bool reservations_is_idle(const struct reservations *reservations,
                          const struct reservation *reservation);

#endif
