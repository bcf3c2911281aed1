#include "space/reserve.h"

#include "base/clock.h"

#define LIFETIME_MS 60000

/*
 * A file is idle once it has waited so many times its pace, in bytes placed, and then as long as
 * all growing files may need for a turn.
 */
#define IDLE_PACES 4
#define IDLE_SLACK (4 * MIB)
#define IDLE_TURN (64 * KIB)
#define FIRST_PACE (4 * MIB)

static bool is_of_file(const struct reservation *reservation)
{
    return reservation->owner < OWNER_DEFRAG;
}

static bool is_for_growth(const struct reservation *reservation)
{
    return is_of_file(reservation) && !reservation_is_home(reservation);
}

size_t reservations_find_address(const struct reservations *reservations, uint64_t block)
{
    size_t low = 0, high = reservations->by_address.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (run_end(reservations->by_address.items[middle]->run) <= block)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t reservations_find_owner(const struct reservations *reservations, uint64_t owner,
                               uint64_t first)
{
    size_t low = 0, high = reservations->by_owner.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        const struct reservation *held = reservations->by_owner.items[middle];
        if (held->owner != owner ? held->owner < owner : held->first < first)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The owner's first reservation from `first` on, or NULL. */
static struct reservation *next_of(const struct reservations *reservations, uint64_t owner,
                                   uint64_t first)
{
    size_t i = reservations_find_owner(reservations, owner, first);
    const reservation_index *index = &reservations->by_owner;
    return i < index->count && index->items[i]->owner == owner ? index->items[i] : NULL;
}

/* The first reservation that overlaps `run`, or NULL. */
static struct reservation *first_within(const struct reservations *reservations, struct run run)
{
    size_t i = reservations_find_address(reservations, run.start);
    const reservation_index *index = &reservations->by_address;
    bool overlaps = run.count && i < index->count && index->items[i]->run.start < run_end(run);
    return overlaps ? index->items[i] : NULL;
}

static bool index_insert(reservation_index *index, size_t i, struct reservation *reservation)
{
    if (!ARRAY_EXTEND(index, 1)) /* NOLINT(bugprone-sizeof-expression): it holds pointers */
        return false;
    memmove(&index->items[i + 1], &index->items[i], (index->count - 1 - i) * sizeof(void *));
    index->items[i] = reservation;
    return true;
}

static void index_remove(reservation_index *index, size_t i)
{
    memmove(&index->items[i], &index->items[i + 1], (--index->count - i) * sizeof(void *));
}

static void destroy(struct reservations *reservations, struct reservation *reservation)
{
    reservations->homes -= reservation_is_home(reservation);
    reservations->vacant -= reservation->vacant;
    free(reservation);
}

void reservations_remove(struct reservations *reservations, struct reservation *reservation)
{
    index_remove(&reservations->by_address,
                 reservations_find_address(reservations, reservation->run.start));
    index_remove(&reservations->by_owner,
                 reservations_find_owner(reservations, reservation->owner, reservation->first));
    destroy(reservations, reservation);
}

bool reservations_remove_if(struct reservations *reservations,
                            bool (*ends)(const struct reservations *, const struct reservation *))
{
    reservation_index *by_owner = &reservations->by_owner, *by_address = &reservations->by_address;
    size_t before = by_owner->count, kept = 0;
    for (size_t i = 0; i < before; i++)
        if (ends(reservations, by_owner->items[i]))
            by_owner->items[i]->run.count = 0;
        else
            by_owner->items[kept++] = by_owner->items[i];
    if (kept == before)
        return false;
    by_owner->count = kept;
    by_address->count = 0;
    for (size_t i = 0; i < before; i++)
        if (by_address->items[i]->run.count)
            by_address->items[by_address->count++] = by_address->items[i];
        else
            destroy(reservations, by_address->items[i]);
    return true;
}

/* Any will do. Taking the stalest would, among files that grow in turn, take the next to be used.
 */
static void evict_one(struct reservations *reservations)
{
    const reservation_index *index = &reservations->by_address;
    size_t i = reservations->placed / KIB % index->count;
    while (!is_of_file(index->items[i]))
        i = (i + 1) % index->count;
    reservations_remove(reservations, index->items[i]);
}

void reservations_add(struct reservations *reservations, struct reservation wanted)
{
    if (reservations->by_address.count == RESERVATIONS_MAX)
        evict_one(reservations);
    struct reservation *added = malloc(sizeof *added);
    if (!added)
        return;
    *added = wanted;
    added->renewed_ms = clock_ms();
    added->renewed_at = reservations->placed;
    added->pace = wanted.pace ? wanted.pace : FIRST_PACE;
    size_t by_address = reservations_find_address(reservations, wanted.run.start);
    size_t by_owner = reservations_find_owner(reservations, wanted.owner, wanted.first);
    reservations->homes += reservation_is_home(added);
    reservations->vacant += added->vacant;
    if (!index_insert(&reservations->by_address, by_address, added)) {
        destroy(reservations, added);
    } else if (!index_insert(&reservations->by_owner, by_owner, added)) {
        index_remove(&reservations->by_address, by_address);
        destroy(reservations, added);
    }
}

void reservations_renew(const struct reservations *reservations, struct reservation *reservation)
{
    uint64_t waited = reservations->placed - reservation->renewed_at;
    reservation->pace = max64(waited, reservation->pace - reservation->pace / 4);
    reservation->renewed_at = reservations->placed;
    reservation->renewed_ms = clock_ms();
}

bool reservations_is_idle(const struct reservations *reservations,
                          const struct reservation *reservation)
{
    uint64_t slack = max64(IDLE_SLACK, IDLE_TURN * reservations_growing(reservations));
    return reservations->placed - reservation->renewed_at > IDLE_PACES * reservation->pace + slack;
}

void reservations_clear(struct reservations *reservations)
{
    for (size_t i = 0; i < reservations->by_address.count; i++)
        free(reservations->by_address.items[i]);
    free(reservations->by_address.items);
    free(reservations->by_owner.items);
    *reservations = (struct reservations){0};
}

struct run reservations_of(const struct reservations *reservations, uint64_t owner)
{
    const struct reservation *held = next_of(reservations, owner, NO_HOME);
    return held ? held->run : (struct run){0};
}

void reservations_drop(struct reservations *reservations, uint64_t owner)
{
    for (struct reservation *held; (held = next_of(reservations, owner, 0));)
        reservations_remove(reservations, held);
}

void reservations_set(struct reservations *reservations, uint64_t owner, struct run run)
{
    struct reservation *old = next_of(reservations, owner, NO_HOME);
    struct run gap = reservations_gap(reservations, owner, run);
    struct reservation wanted = {gap, owner, NO_HOME};
    bool possible = gap.count && gap.start == run.start;
    if (old) {
        reservations_renew(reservations, old);
        /* A file that grows in place keeps its position in both indexes. */
        if (possible && first_within(reservations, gap) == old) {
            old->run = gap;
            return;
        }
        wanted.pace = old->pace;
        reservations_remove(reservations, old);
    }
    if (possible)
        reservations_add(reservations, wanted);
}

void reservations_seize(struct reservations *reservations, uint64_t owner, struct run run)
{
    for (struct reservation *held; (held = first_within(reservations, run));)
        reservations_remove(reservations, held);
    reservations_set(reservations, owner, run);
}

static bool has_expired(const struct reservations *reservations, const struct reservation *held)
{
    return held->owner <= OWNER_DEFRAG && !reservation_is_home(held) &&
           reservations->checked_ms - held->renewed_ms > LIFETIME_MS;
}

void reservations_expire(struct reservations *reservations)
{
    uint64_t now = clock_ms();
    if (now - reservations->checked_ms < LIFETIME_MS / 60)
        return;
    reservations->checked_ms = now;
    reservations_remove_if(reservations, has_expired);
}

static bool has_slowed(const struct reservations *reservations, const struct reservation *held)
{
    return is_for_growth(held) && reservations_is_idle(reservations, held);
}

bool reservations_drop_idle(struct reservations *reservations)
{
    return reservations_remove_if(reservations, has_slowed);
}

const struct reservation *reservations_longest(const struct reservations *reservations,
                                               uint64_t owner)
{
    const struct reservation *longest = NULL;
    for (size_t i = 0; i < reservations->by_address.count; i++) {
        const struct reservation *held = reservations->by_address.items[i];
        if (is_for_growth(held) && held->owner != owner &&
            (!longest || held->run.count > longest->run.count))
            longest = held;
    }
    return longest;
}

void reservations_cut(struct reservations *reservations, struct run run)
{
    const reservation_index *index = &reservations->by_address;
    size_t i = reservations_find_address(reservations, run.start);
    while (i < index->count && index->items[i]->run.start < run_end(run)) {
        struct reservation *held = index->items[i];
        if (is_for_growth(held) && held->run.start >= run.start) {
            reservations_remove(reservations, held);
            continue;
        }
        if (is_for_growth(held))
            held->run.count = run.start - held->run.start;
        i++;
    }
}

static bool is_used_up(const struct reservations *reservations, const struct reservation *held)
{
    (void)reservations;
    return !held->run.count;
}

bool reservations_yield(struct reservations *reservations)
{
    size_t count = reservations->by_address.count;
    for (size_t i = 0; i < count; i++) {
        struct reservation *held = reservations->by_address.items[i];
        held->run.count /= 2;
        reservations->vacant -= excess(held->vacant, held->run.count);
        held->vacant = min64(held->vacant, held->run.count);
    }
    reservations_remove_if(reservations, is_used_up);
    return count > 0;
}

struct run reservations_gap(const struct reservations *reservations, uint64_t owner, struct run run)
{
    const reservation_index *index = &reservations->by_address;
    uint64_t start = run.start, end = run_end(run);
    for (size_t i = reservations_find_address(reservations, start); i < index->count; i++) {
        const struct reservation *held = index->items[i];
        if (held->run.start >= end)
            break;
        if (owner == (reservation_is_home(held) ? OWNER_GUEST : held->owner))
            continue;
        if (held->run.start > start)
            return (struct run){start, held->run.start - start};
        start = run_end(held->run);
    }
    return (struct run){start, excess(end, start)};
}
