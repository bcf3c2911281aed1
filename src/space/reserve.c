#include "space/reserve.h"

#include "base/clock.h"

#include <string.h>

#define LIFETIME_MS 60000

/* A file is idle once it has waited so many times its pace, and some more, in bytes placed. */
#define IDLE_PACES 4
#define IDLE_SLACK (4 * MIB)
#define FIRST_PACE (4 * MIB)

static bool is_of_file(const struct reservation *reservation)
{
    return reservation->owner < OWNER_DEFRAG;
}

/* The first reservation that ends after `block`. */
static size_t first_ending_after(const struct reservations *reservations, uint64_t block)
{
    size_t low = 0, high = reservations->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (run_end(reservations->held[middle].run) <= block)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t index_of(const struct reservations *reservations, uint64_t owner)
{
    size_t i = 0;
    while (i < reservations->count && reservations->held[i].owner != owner)
        i++;
    return i;
}

static void remove_at(struct reservations *reservations, size_t i)
{
    struct reservation *held = reservations->held;
    memmove(&held[i], &held[i + 1], (--reservations->count - i) * sizeof *held);
}

struct run reservations_of(const struct reservations *reservations, uint64_t owner)
{
    size_t i = index_of(reservations, owner);
    return i < reservations->count ? reservations->held[i].run : (struct run){0};
}

void reservations_drop(struct reservations *reservations, uint64_t owner)
{
    size_t i = index_of(reservations, owner);
    if (i < reservations->count)
        remove_at(reservations, i);
}

/* Of those of files, of which a full table has many. */
static size_t stalest(const struct reservations *reservations)
{
    const struct reservation *held = reservations->held;
    size_t found = 0;
    for (size_t i = 1; i < reservations->count; i++)
        if (!is_of_file(&held[found]) ||
            (is_of_file(&held[i]) && held[i].renewed_at < held[found].renewed_at))
            found = i;
    return found;
}

void reservations_set(struct reservations *reservations, uint64_t owner, struct run run)
{
    uint64_t now = reservations->placed, pace = FIRST_PACE;
    size_t old = index_of(reservations, owner);
    if (old < reservations->count) {
        const struct reservation *held = &reservations->held[old];
        pace = max64(now - held->renewed_at, held->pace - held->pace / 4);
        remove_at(reservations, old);
    }
    struct run gap = reservations_gap(reservations, owner, run);
    if (!gap.count || gap.start != run.start)
        return;
    if (reservations->count == RESERVATIONS_MAX)
        remove_at(reservations, stalest(reservations));
    struct reservation *held = reservations->held;
    size_t i = first_ending_after(reservations, gap.start);
    memmove(&held[i + 1], &held[i], (reservations->count++ - i) * sizeof *held);
    held[i] = (struct reservation){gap, owner, clock_ms(), now, pace};
}

void reservations_seize(struct reservations *reservations, uint64_t owner, struct run run)
{
    size_t i = first_ending_after(reservations, run.start);
    while (run.count && i < reservations->count && reservations->held[i].run.start < run_end(run))
        remove_at(reservations, i);
    reservations_set(reservations, owner, run);
}

void reservations_expire(struct reservations *reservations)
{
    uint64_t now = clock_ms();
    for (size_t i = reservations->count; i-- > 0;) {
        const struct reservation *held = &reservations->held[i];
        if (held->owner <= OWNER_DEFRAG && now - held->renewed_ms > LIFETIME_MS)
            remove_at(reservations, i);
    }
}

bool reservations_drop_idle(struct reservations *reservations)
{
    size_t before = reservations->count;
    for (size_t i = before; i-- > 0;) {
        const struct reservation *held = &reservations->held[i];
        uint64_t waited = reservations->placed - held->renewed_at;
        if (is_of_file(held) && waited > IDLE_PACES * held->pace + IDLE_SLACK)
            remove_at(reservations, i);
    }
    return reservations->count < before;
}

const struct reservation *reservations_longest(const struct reservations *reservations,
                                               uint64_t owner)
{
    const struct reservation *longest = NULL;
    for (size_t i = 0; i < reservations->count; i++) {
        const struct reservation *held = &reservations->held[i];
        if (is_of_file(held) && held->owner != owner &&
            (!longest || held->run.count > longest->run.count))
            longest = held;
    }
    return longest;
}

void reservations_cut(struct reservations *reservations, struct run run)
{
    size_t i = first_ending_after(reservations, run.start);
    while (i < reservations->count && reservations->held[i].run.start < run_end(run)) {
        struct reservation *held = &reservations->held[i];
        if (is_of_file(held))
            held->run.count = excess(run.start, held->run.start);
        if (held->run.count)
            i++;
        else
            remove_at(reservations, i);
    }
}

bool reservations_yield(struct reservations *reservations)
{
    bool any = reservations->count > 0;
    for (size_t i = reservations->count; i-- > 0;)
        if ((reservations->held[i].run.count /= 2) == 0)
            remove_at(reservations, i);
    return any;
}

struct run reservations_gap(const struct reservations *reservations, uint64_t owner, struct run run)
{
    uint64_t start = run.start, end = run_end(run);
    for (size_t i = first_ending_after(reservations, start); i < reservations->count; i++) {
        const struct reservation *held = &reservations->held[i];
        if (held->run.start >= end)
            break;
        if (held->owner == owner)
            continue;
        if (held->run.start > start)
            return (struct run){start, held->run.start - start};
        start = run_end(held->run);
    }
    return (struct run){start, excess(end, start)};
}
