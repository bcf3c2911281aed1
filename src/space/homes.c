#include "space/homes.h"

static uint64_t end_in_file(const struct reservation *home)
{
    return home->first + home->run.count;
}

struct run homes_find(const struct reservations *reservations, uint64_t owner, uint64_t block)
{
    const struct reservation *home = reservations_before(reservations, owner, block + 1);
    if (!home || block >= end_in_file(home))
        return (struct run){0};
    return run_between(home->run.start + (block - home->first), run_end(home->run));
}

struct run homes_lacking(const struct reservations *reservations, uint64_t owner, uint64_t block,
                         struct run range)
{
    const struct reservation *before = reservations_before(reservations, owner, block);
    const struct reservation *after = reservations_from(reservations, owner, block);
    return run_between(max64(range.start, before ? end_in_file(before) : 0),
                       min64(run_end(range), after ? after->first : UINT64_MAX));
}

bool homes_exist(const struct reservations *reservations, uint64_t owner)
{
    return reservation_is_home(reservations_from(reservations, owner, 0));
}

void homes_add(struct reservations *reservations, uint64_t owner, uint64_t first, struct run run,
               uint64_t vacant)
{
    const struct reservation *closed = reservations_next(reservations, owner, run.start);
    if (!run.count || (closed && closed->run.start < run_end(run)))
        return;
    reservations_cut(reservations, run);
    const struct reservation *old = reservations_before(reservations, owner, first);
    if (old && end_in_file(old) == first && run_end(old->run) == run.start)
        reservations_replace(reservations, old,
                             (struct reservation){run_between(old->run.start, run_end(run)), owner,
                                                  old->first, old->vacant + vacant});
    else
        reservations_replace(reservations, NULL, (struct reservation){run, owner, first, vacant});
}

void homes_fill(struct reservations *reservations, uint64_t owner, struct run blocks)
{
    const struct reservation *home = reservations_before(reservations, owner, blocks.start + 1);
    struct reservation rest = *home;
    rest.vacant = excess(rest.vacant, blocks.count);
    reservations_replace(reservations, home, rest);
}

void homes_drop(struct reservations *reservations, uint64_t owner, struct run range)
{
    const struct reservation *home;
    while ((home = reservations_from(reservations, owner, range.start)) &&
           home->first < run_end(range))
        reservations_remove(reservations, home);
}
