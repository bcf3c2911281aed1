#include "space/homes.h"

static uint64_t end_in_file(const struct reservation *home)
{
    return home->first + home->run.count;
}

/* The reservation at this position of `by_owner`, if it is one of the owner's homes. */
static struct reservation *home_at(const struct reservations *reservations, uint64_t owner,
                                   size_t i)
{
    struct reservation *held =
        i < reservations->by_owner.count ? reservations->by_owner.items[i] : NULL;
    return held && held->owner == owner && reservation_is_home(held) ? held : NULL;
}

/* The owner's first home that starts at or after `block`, or NULL. */
static struct reservation *home_from(const struct reservations *reservations, uint64_t owner,
                                     uint64_t block)
{
    return home_at(reservations, owner, reservations_find_owner(reservations, owner, block));
}

/* The last that starts at or before it. */
static struct reservation *home_up_to(const struct reservations *reservations, uint64_t owner,
                                      uint64_t block)
{
    size_t after = reservations_find_owner(reservations, owner, block + 1);
    return after ? home_at(reservations, owner, after - 1) : NULL;
}

struct run homes_find(const struct reservations *reservations, uint64_t owner, uint64_t block)
{
    const struct reservation *home = home_up_to(reservations, owner, block);
    if (!home || block >= end_in_file(home))
        return (struct run){0};
    return (struct run){home->run.start + (block - home->first), end_in_file(home) - block};
}

struct run homes_lacking(const struct reservations *reservations, uint64_t owner, uint64_t block,
                         struct run range)
{
    const struct reservation *before = home_up_to(reservations, owner, block);
    const struct reservation *after = home_from(reservations, owner, block);
    uint64_t start = max64(range.start, before ? end_in_file(before) : 0);
    return (struct run){start,
                        excess(min64(run_end(range), after ? after->first : UINT64_MAX), start)};
}

bool homes_exist(const struct reservations *reservations, uint64_t owner)
{
    return home_from(reservations, owner, 0) != NULL;
}

void homes_add(struct reservations *reservations, uint64_t owner, uint64_t first, struct run run,
               uint64_t vacant)
{
    struct run open = reservations_gap(reservations, owner, run);
    struct reservation *before = home_up_to(reservations, owner, first);
    bool joins = before && end_in_file(before) == first && run_end(before->run) == run.start;
    if (!run.count || open.count != run.count || (!joins && !vacant))
        return;
    struct run ahead = reservations_of(reservations, owner);
    if (ahead.start < run_end(run) && run.start < run_end(ahead))
        reservations_set(reservations, owner,
                         (struct run){run_end(run), excess(run_end(ahead), run_end(run))});
    if (!joins) {
        reservations_add(reservations, (struct reservation){run, owner, first, vacant});
        return;
    }
    before->run.count += run.count;
    before->vacant += vacant;
    reservations->vacant += vacant;
}

void homes_fill(struct reservations *reservations, uint64_t owner, struct run blocks)
{
    struct reservation *home = home_up_to(reservations, owner, blocks.start);
    if (!home)
        return;
    reservations_renew(reservations, home);
    if (home->vacant <= blocks.count) {
        reservations_remove(reservations, home);
        return;
    }
    home->vacant -= blocks.count;
    reservations->vacant -= blocks.count;
}

void homes_drop(struct reservations *reservations, uint64_t owner, struct run range)
{
    struct reservation *home;
    while ((home = home_from(reservations, owner, range.start)) && home->first < run_end(range))
        reservations_remove(reservations, home);
}

static bool is_home(const struct reservations *reservations, const struct reservation *held)
{
    (void)reservations;
    return reservation_is_home(held);
}

static bool is_idle_home(const struct reservations *reservations, const struct reservation *held)
{
    return reservation_is_home(held) && reservations_is_idle(reservations, held);
}

bool homes_drop_idle(struct reservations *reservations)
{
    return reservations_remove_if(reservations, is_idle_home);
}

void homes_drop_all(struct reservations *reservations)
{
    reservations_remove_if(reservations, is_home);
}

/* The first home that overlaps `run`, or NULL. */
static struct reservation *home_within(const struct reservations *reservations, struct run run)
{
    const reservation_index *index = &reservations->by_address;
    for (size_t i = reservations_find_address(reservations, run.start);
         run.count && i < index->count && index->items[i]->run.start < run_end(run); i++)
        if (reservation_is_home(index->items[i]))
            return index->items[i];
    return NULL;
}

bool homes_are_busy(const struct reservations *reservations, struct run run)
{
    for (const struct reservation *home; (home = home_within(reservations, run));) {
        if (!reservations_is_idle(reservations, home))
            return true;
        run = (struct run){run_end(home->run), excess(run_end(run), run_end(home->run))};
    }
    return false;
}

/* Which of a home's blocks are vacant is not known, so a part is given all that it could have. */
static void keep_part(struct reservations *reservations, struct reservation home, uint64_t start,
                      uint64_t end)
{
    home.first += start - home.run.start;
    home.run = (struct run){start, excess(end, start)};
    home.vacant = min64(home.vacant, home.run.count);
    if (home.run.count)
        reservations_add(reservations, home);
}

void homes_cut(struct reservations *reservations, struct run run)
{
    for (struct reservation *held; (held = home_within(reservations, run));) {
        struct reservation home = *held;
        reservations_remove(reservations, held);
        keep_part(reservations, home, home.run.start, run.start);
        keep_part(reservations, home, run_end(run), run_end(home.run));
    }
}
