/*
 * Reservations: free blocks that placement keeps for one owner while it has other choices. They
 * exist in memory only, and their blocks stay free in the allocator, so a crash cannot leak them.
 * They are wishes: one that cannot be noted is silently not made.
 *
 * An owner has at most one that it fills in order: the room behind a growing file, the rest of a
 * directory's row, a zone for nodes. A file can also have homes (space/homes.h), in which each of
 * its blocks has a place of its own.
 */
#ifndef SPACE_RESERVE_H
#define SPACE_RESERVE_H

#include "base/arith.h"
#include "base/ordered.h"

#include <stddef.h>

#define RESERVATIONS_MAX 32768

/* Every other owner is an inode. Those above OWNER_DEFRAG never end by themselves. */
#define OWNER_METADATA UINT64_MAX
#define OWNER_NODE_GAP (UINT64_MAX - 1)
#define OWNER_FAR_NODES (UINT64_MAX - 2)
#define OWNER_MARGIN (UINT64_MAX - 3)
#define OWNER_DEFRAG (UINT64_MAX - 4)

/* Neither owns anything. A search for the first keeps off all reservations, and the second off
 * none. */
#define OWNER_NOBODY (UINT64_MAX - 5)
#define OWNER_ANYBODY 0

#define IN_ORDER UINT64_MAX

enum reservation_order {
    BY_ADDRESS,
    BY_OWNER, /* and then by `first` */
    BY_USE,   /* the least recently used first */
    BY_VACANCY,
    RESERVATION_ORDERS,
};

struct reservation {
    struct run run;
    uint64_t owner;
    uint64_t first; /* of a home: the file's block that belongs at the run's start; else IN_ORDER */
    uint64_t vacant; /* blocks that still wait for their data, at most */
    uint64_t used_ms;
    uint64_t used_at, pace; /* by `placed`: when it was last used, and how long it had waited */
    struct ordered in[RESERVATION_ORDERS];
};

/* No two overlap, on the volume or in a file. All zeros is none. */
struct reservations {
    struct ordered *by[RESERVATION_ORDERS];
    size_t count, homes;
    uint64_t placed; /* bytes of data so far: a clock that runs as fast as the volume is written */
    uint64_t expired_ms; /* when reservations_expire() last looked */
};

static inline bool reservation_is_home(const struct reservation *reservation)
{
    return reservation && reservation->first != IN_ORDER;
}

/* Finding. A pointer is NULL if there is none, and is valid until the next change. */

/* The first that ends after `block` and is closed to `owner`. A home is closed to its own too. */
const struct reservation *reservations_next(const struct reservations *reservations, uint64_t owner,
                                            uint64_t block);

/* Where the last one that starts before `block` ends, or 0. */
uint64_t reservations_end_before(const struct reservations *reservations, uint64_t block);

/* The owner's first from `first` on, and its last before `first`. */
const struct reservation *reservations_from(const struct reservations *reservations, uint64_t owner,
                                            uint64_t first);
const struct reservation *reservations_before(const struct reservations *reservations,
                                              uint64_t owner, uint64_t first);

/* The run that the owner fills in order, or an empty one. */
struct run reservations_of(const struct reservations *reservations, uint64_t owner);

/* Of the inodes' and the margin's, the one with most vacant blocks, or the next after `passed`. */
const struct reservation *reservations_roomiest(const struct reservations *reservations,
                                                const struct reservation *passed);

/* Changing */

/*
 * Puts `wanted`, just used, in place of `old`, which may be NULL. Nothing, if it overlaps another.
 */
void reservations_replace(struct reservations *reservations, const struct reservation *old,
                          struct reservation wanted);

/* Gives the owner this run to fill in order, as far as it is open, in place of the one it had. */
void reservations_set(struct reservations *reservations, uint64_t owner, struct run run);

/* Takes these blocks out of every reservation. */
void reservations_cut(struct reservations *reservations, struct run run);

/* Ending */

void reservations_remove(struct reservations *reservations, const struct reservation *reservation);

/* Ends all that the owner has, homes too. */
void reservations_drop(struct reservations *reservations, uint64_t owner);

/* Ends all that reservations_roomiest() can give. */
void reservations_drop_lenders(struct reservations *reservations);

/* Ends those that have waited much longer than they usually do. False if there was none. */
bool reservations_drop_idle(struct reservations *reservations);

/* Ends those that have not been used for a minute, except homes. */
void reservations_expire(struct reservations *reservations);

void reservations_clear(struct reservations *reservations);

/* Whether every order lists them all, and no two overlap. */
bool reservations_audit(const struct reservations *reservations);

#endif
