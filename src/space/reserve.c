#include "space/reserve.h"

#include "base/clock.h"

#include <stdlib.h>

#define LIFETIME_MS 60000

/*
 * An owner is idle once it has waited so many times its pace, in bytes placed, and then as long as
 * all owners may need for a turn.
 */
#define IDLE_PACES 4
#define IDLE_SLACK (4 * MIB)
#define IDLE_TURN (64 * KIB)
#define FIRST_PACE (4 * MIB)

#define LAST UINT64_MAX

/* The orders */

static bool lends(const struct reservation *it)
{
    return it->owner < OWNER_DEFRAG || it->owner == OWNER_MARGIN;
}

static struct rank rank_in(enum reservation_order order, const struct reservation *it)
{
    const struct rank ranks[RESERVATION_ORDERS] = {
        [BY_ADDRESS] = {it->run.start},
        [BY_OWNER] = {it->owner, it->first},
        [BY_USE] = {it->owner > OWNER_DEFRAG ? LAST : it->used_at, it->run.start},
        [BY_VACANCY] = {lends(it) ? it->vacant : 0, it->run.start},
    };
    return ranks[order];
}

static struct reservation *member(struct ordered *node, enum reservation_order order)
{
    return node ? (void *)((char *)(node - order) - offsetof(struct reservation, in)) : NULL;
}

static struct reservation *from(const struct reservations *reservations,
                                enum reservation_order order, struct rank rank)
{
    return member(ordered_from(reservations->by[order], rank), order);
}

static struct reservation *before(const struct reservations *reservations,
                                  enum reservation_order order, struct rank rank)
{
    return member(ordered_before(reservations->by[order], rank), order);
}

/* The next in an order, or the first after NULL. */
static struct reservation *after(const struct reservations *reservations,
                                 enum reservation_order order, const struct reservation *it)
{
    struct rank rank = it ? rank_in(order, it) : (struct rank){0};
    rank.minor += it != NULL;
    rank.major += it && !rank.minor;
    return it && !rank.major && !rank.minor ? NULL : from(reservations, order, rank);
}

/* Finding */

const struct reservation *reservations_next(const struct reservations *reservations, uint64_t owner,
                                            uint64_t block)
{
    if (owner == OWNER_ANYBODY)
        return NULL;
    const struct reservation *it = before(reservations, BY_ADDRESS, (struct rank){block});
    if (!it || run_end(it->run) <= block)
        it = from(reservations, BY_ADDRESS, (struct rank){block});
    bool open = it && it->owner == owner && !reservation_is_home(it);
    return open ? after(reservations, BY_ADDRESS, it) : it;
}

uint64_t reservations_end_before(const struct reservations *reservations, uint64_t block)
{
    const struct reservation *it = before(reservations, BY_ADDRESS, (struct rank){block});
    return it ? run_end(it->run) : 0;
}

const struct reservation *reservations_from(const struct reservations *reservations, uint64_t owner,
                                            uint64_t first)
{
    const struct reservation *it = from(reservations, BY_OWNER, (struct rank){owner, first});
    return it && it->owner == owner ? it : NULL;
}

const struct reservation *reservations_before(const struct reservations *reservations,
                                              uint64_t owner, uint64_t first)
{
    const struct reservation *it = before(reservations, BY_OWNER, (struct rank){owner, first});
    return it && it->owner == owner ? it : NULL;
}

struct run reservations_of(const struct reservations *reservations, uint64_t owner)
{
    const struct reservation *it = reservations_from(reservations, owner, IN_ORDER);
    return it ? it->run : (struct run){0};
}

const struct reservation *reservations_roomiest(const struct reservations *reservations,
                                                const struct reservation *passed)
{
    const struct reservation *it = before(
        reservations, BY_VACANCY, passed ? rank_in(BY_VACANCY, passed) : (struct rank){LAST});
    return it && lends(it) ? it : NULL;
}

/* Changing */

void reservations_remove(struct reservations *reservations, const struct reservation *reservation)
{
    for (unsigned order = 0; order < RESERVATION_ORDERS; order++)
        ordered_remove(&reservations->by[order], &reservation->in[order]);
    reservations->count--;
    reservations->homes -= reservation_is_home(reservation);
    free((void *)reservation);
}

/* Whether two of one owner, in their order, are both for some block of its file. */
static bool clash(const struct reservation *a, const struct reservation *b)
{
    return a && b && b->first - a->first < a->run.count;
}

static bool overlaps_another(const struct reservations *reservations, const struct reservation *it)
{
    const struct reservation *next = reservations_next(reservations, OWNER_NOBODY, it->run.start);
    return (next && next->run.start < run_end(it->run)) ||
           clash(reservations_before(reservations, it->owner, it->first), it) ||
           clash(it, reservations_from(reservations, it->owner, it->first));
}

/* The only way in. */
static void add(struct reservations *reservations, struct reservation wanted)
{
    wanted.vacant = min64(wanted.vacant, wanted.run.count);
    if (!wanted.vacant || overlaps_another(reservations, &wanted))
        return;
    /* Among files that grow in turn, the least recently used would be the next to be used. */
    if (reservations->count == RESERVATIONS_MAX)
        reservations_remove(reservations, before(reservations, BY_USE, (struct rank){LAST}));
    struct reservation *added = malloc(sizeof *added);
    if (!added)
        return;
    *added = wanted;
    for (unsigned order = 0; order < RESERVATION_ORDERS; order++)
        ordered_insert(&reservations->by[order], &added->in[order], rank_in(order, added));
    reservations->count++;
    reservations->homes += reservation_is_home(added);
}

void reservations_replace(struct reservations *reservations, const struct reservation *old,
                          struct reservation wanted)
{
    wanted.pace =
        old ? max64(reservations->placed - old->used_at, old->pace - old->pace / 4) : FIRST_PACE;
    wanted.used_at = reservations->placed;
    wanted.used_ms = clock_ms();
    if (old)
        reservations_remove(reservations, old);
    add(reservations, wanted);
}

void reservations_set(struct reservations *reservations, uint64_t owner, struct run run)
{
    const struct reservation *closed = reservations_next(reservations, owner, run.start);
    if (closed)
        run = run_between(run.start, min64(run_end(run), closed->run.start));
    reservations_replace(reservations, reservations_from(reservations, owner, IN_ORDER),
                         (struct reservation){run, owner, IN_ORDER, run.count});
}

/* Which of a home's blocks are vacant is not known, so a part is given all that it could have. */
static void keep_part(struct reservations *reservations, struct reservation whole, struct run part)
{
    if (reservation_is_home(&whole))
        whole.first += part.start - whole.run.start;
    whole.run = part;
    add(reservations, whole);
}

void reservations_cut(struct reservations *reservations, struct run run)
{
    const struct reservation *it;
    while (run.count && (it = reservations_next(reservations, OWNER_NOBODY, run.start)) &&
           it->run.start < run_end(run)) {
        struct reservation whole = *it;
        reservations_remove(reservations, it);
        keep_part(reservations, whole, run_between(whole.run.start, run.start));
        keep_part(reservations, whole, run_between(run_end(run), run_end(whole.run)));
    }
}

/* Ending */

void reservations_drop(struct reservations *reservations, uint64_t owner)
{
    for (const struct reservation *it; (it = reservations_from(reservations, owner, 0));)
        reservations_remove(reservations, it);
}

void reservations_drop_lenders(struct reservations *reservations)
{
    for (const struct reservation *it; (it = reservations_roomiest(reservations, NULL));)
        reservations_remove(reservations, it);
}

bool reservations_drop_idle(struct reservations *reservations)
{
    size_t count = reservations->count;
    uint64_t slack = max64(IDLE_SLACK, IDLE_TURN * (count - reservations->homes));
    const struct reservation *it;
    while ((it = after(reservations, BY_USE, NULL)) && it->owner <= OWNER_DEFRAG &&
           reservations->placed - it->used_at > IDLE_PACES * it->pace + slack)
        reservations_remove(reservations, it);
    return reservations->count < count;
}

void reservations_expire(struct reservations *reservations)
{
    uint64_t now = clock_ms();
    if (now - reservations->expired_ms < LIFETIME_MS / 60)
        return;
    reservations->expired_ms = now;
    const struct reservation *next = after(reservations, BY_USE, NULL), *it;
    while ((it = next) && it->owner <= OWNER_DEFRAG && now - it->used_ms > LIFETIME_MS) {
        next = after(reservations, BY_USE, it);
        if (!reservation_is_home(it))
            reservations_remove(reservations, it);
    }
}

void reservations_clear(struct reservations *reservations)
{
    while (reservations->count)
        reservations_remove(reservations, after(reservations, BY_ADDRESS, NULL));
}

static bool is_sound(const struct reservations *reservations, const struct reservation *it)
{
    const struct reservation *next = after(reservations, BY_ADDRESS, it);
    const struct reservation *sibling = after(reservations, BY_OWNER, it);
    return it->vacant && it->vacant <= it->run.count &&
           (!next || run_end(it->run) <= next->run.start) &&
           (!sibling || sibling->owner != it->owner || !clash(it, sibling));
}

bool reservations_audit(const struct reservations *reservations)
{
    for (unsigned order = 0; order < RESERVATION_ORDERS; order++) {
        struct reservations sum = {0};
        for (const struct reservation *it = NULL; (it = after(reservations, order, it));) {
            if (sum.count++ == reservations->count ||
                from(reservations, order, rank_in(order, it)) != it || !is_sound(reservations, it))
                return false;
            sum.homes += reservation_is_home(it);
        }
        if (sum.count != reservations->count || sum.homes != reservations->homes)
            return false;
    }
    return true;
}
