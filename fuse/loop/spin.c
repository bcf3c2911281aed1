/* The polling policy. It reads no clock and makes no system call, so tests can drive it. */
#include "loop/spin.h"

#include "base/arith.h"

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)

#define WINDOW (500 * MICROSECOND) /* the longest that one wait polls */
#define MISS_COST 4                /* a wait that polls in vain wastes what so many others save */
#define MOST_DEBT (10 * MISS_COST)
#define PREEMPTED MILLISECOND /* so long between two polls: something else ran on this core */
#define SHORTEST_PAUSE (8 * MILLISECOND)
#define LONGEST_PAUSE (2048 * MILLISECOND)
#define CALM (100 * MILLISECOND) /* polling undisturbed for so long forgives the past */

/* Asks before polling starts or resumes, so that a crowded machine is never polled on. */
static bool has_room(struct spin *spin, uint64_t now)
{
    if (!spin->had_room && now >= spin->paused_until) {
        spin->had_room = !spin->is_crowded(spin->load);
        if (!spin->had_room)
            spin->paused_until = now + SHORTEST_PAUSE;
    }
    return spin->had_room;
}

bool spin_begin(struct spin *spin, unsigned kind, uint64_t now)
{
    if (!spin->enabled || !has_room(spin, now))
        return false;
    struct spin_record *record = spin->record = &spin->records[kind % SPIN_KINDS];
    if (record->waits_to_skip > 0) {
        record->waits_to_skip--;
        return false;
    }
    spin->began = spin->last_poll = now;
    return true;
}

/* A task that polls uses up its share of a contested core, and then waits when it has work. */
static void pause_polling(struct spin *spin, uint64_t now)
{
    bool again = now < spin->paused_until + CALM;
    spin->pause = min64(max64(again ? 4 * spin->pause : 0, SHORTEST_PAUSE), LONGEST_PAUSE);
    spin->paused_until = now + spin->pause;
    spin->had_room = false;
}

bool spin_continue(struct spin *spin, uint64_t now, bool found)
{
    if (now - spin->last_poll > PREEMPTED) {
        pause_polling(spin, now);
        return false;
    }
    struct spin_record *record = spin->record;
    /* A request that was there at once says nothing: its client may have run in our place. */
    bool waited = spin->last_poll != spin->began;
    spin->last_poll = now;
    if (found) {
        record->debt -= waited && record->debt > 0;
        return false;
    }
    if (now - spin->began < WINDOW)
        return true;

    /* One miss is a gap in a burst. More mean a slow client, or one that waits for this core. */
    record->waits_to_skip = (1U << (record->debt / MISS_COST)) - 1;
    record->debt = (unsigned)min64(record->debt + MISS_COST, MOST_DEBT);
    return false;
}
