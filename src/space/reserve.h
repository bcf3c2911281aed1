/*
 * Reservations: runs that placement keeps for one owner while it has other choices. They exist in
 * memory only, and their blocks stay free in the allocator, so a crash cannot leak them.
 */
#ifndef SPACE_RESERVE_H
#define SPACE_RESERVE_H

#include "base/arith.h"

#include <stdbool.h>
#include <stddef.h>

#define RESERVATIONS_MAX 256

/* Every other owner is an inode. */
#define OWNER_METADATA UINT64_MAX
#define OWNER_NODE_GAP (UINT64_MAX - 1)
#define OWNER_FAR_NODES (UINT64_MAX - 2)
#define OWNER_DEFRAG (UINT64_MAX - 3)

struct reservation {
    struct run run;
    uint64_t owner;
    uint64_t renewed_ms;
    uint64_t renewed_at, pace; /* by `placed`: when it was last set, and how long it had waited */
};

/* In address order, without overlaps. All zeros is none. */
struct reservations {
    struct reservation held[RESERVATIONS_MAX];
    size_t count;
    uint64_t placed; /* bytes of data so far: a clock that runs as fast as the volume is written */
};

/* The owner's run, or an empty one. */
struct run reservations_of(const struct reservations *reservations, uint64_t owner);

/* Gives the owner this run, as far as it is nobody else's, in place of the one it had. */
void reservations_set(struct reservations *reservations, uint64_t owner, struct run run);

/* The same, but other reservations that overlap the run end. */
void reservations_seize(struct reservations *reservations, uint64_t owner, struct run run);

void reservations_drop(struct reservations *reservations, uint64_t owner);

/* Drops those of files that have not grown for a while. */
void reservations_expire(struct reservations *reservations);

/* Drops those of files that have fallen far behind their own pace. False if there was none. */
bool reservations_drop_idle(struct reservations *reservations);

/* The longest that a file other than `owner` has, or NULL. */
const struct reservation *reservations_longest(const struct reservations *reservations,
                                               uint64_t owner);

/* Ends each file's reservation where it meets this run. */
void reservations_cut(struct reservations *reservations, struct run run);

/* Gives up the far half of every reservation. False if there was none. */
bool reservations_yield(struct reservations *reservations);

/* The first stretch of `run` that is reserved for no one but `owner`; empty if there is none. */
struct run reservations_gap(const struct reservations *reservations, uint64_t owner,
                            struct run run);

#endif
