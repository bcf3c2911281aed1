#include "space/space.h"

#include "buddy/range.h"
#include "space/policy.h"

#include <errno.h>

/* Only in a shorter run do blocks stay locally free. A longer one would hide from the lists. */
#define LAZY_RUN_BLOCKS 32

int space_open(struct space *space, struct device *device, const struct super *super,
               size_t cache_bytes)
{
    *space = (struct space){.policy = &policy_spread};
    return groups_open(&space->groups, &(struct slots){device, super, super->geometry},
                       &super->summary, cache_bytes);
}

int space_derive(struct space *space, const struct slots *slots, struct runs *held,
                 size_t cache_bytes)
{
    const struct geometry *geometry = &slots->geometry;
    struct summary all_free = summary_untouched(geometry, (struct ledger_id){geometry->top, 0});
    *space = (struct space){.policy = &policy_spread};
    int rc = groups_open(&space->groups, slots, &all_free, cache_bytes);
    runs_sort(held);
    for (size_t i = 0; rc == 0 && i < held->count; i++)
        rc = space_claim(space, held->run[i]);
    return rc;
}

void space_close(struct space *space)
{
    groups_close(&space->groups);
    reservations_clear(&space->reservations);
    runs_clear(&space->deferred);
    runs_clear(&space->freed);
    runs_clear(&space->released);
    runs_clear(&space->nodes.gaps);
}

static struct run managed_part(const struct space *space, struct run run)
{
    run.count = min64(run.count, excess(space_geometry(space)->managed, run.start));
    return run;
}

static void coalesce_if_long(struct buddy *buddy, uint64_t address)
{
    uint64_t start = buddy_run_start(buddy, address), end = buddy_run_end(buddy, address);
    if (end - start >= LAZY_RUN_BLOCKS)
        buddy_coalesce_range(buddy, start, end);
}

/* Applies buddy_claim() or buddy_release() in every group that the run crosses. */
static int change(struct space *space, struct run run,
                  int (*apply)(struct buddy *buddy, uint64_t address, uint64_t units))
{
    struct groups *groups = &space->groups;
    for (uint64_t at = run.start, end = run_end(managed_part(space, run)); at < end;) {
        uint64_t group = groups_index(groups, at);
        struct run span = groups_span(groups, group);
        uint64_t count = min64(end, run_end(span)) - at;
        struct buddy *buddy;
        int rc = groups_get(groups, group, &buddy);
        if (rc < 0)
            return rc;
        if (apply(buddy, at - span.start, count) < 0)
            return -EIO;
        if (apply == buddy_release && groups->slots.super->fit == BUDDYFS_FIT_EXACT)
            coalesce_if_long(buddy, at - span.start);
        groups_changed(groups, group);
        at += count;
    }
    return 0;
}

int space_claim(struct space *space, struct run run)
{
    return change(space, run, buddy_claim);
}

int space_release(struct space *space, struct run run)
{
    return change(space, run, buddy_release);
}

int space_set_aside(struct space *space, struct run gap)
{
    int rc = space_claim(space, gap);
    return rc < 0 ? rc : runs_add(&space->nodes.gaps, gap);
}

int space_open_gaps(struct space *space)
{
    struct runs *gaps = &space->nodes.gaps;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < gaps->count; i++)
        rc = space_release(space, gaps->run[i]);
    runs_clear(gaps);
    return rc;
}

int space_defer(struct space *space, struct run run)
{
    return runs_add(&space->deferred, managed_part(space, run));
}

static int change_all(struct space *space, const struct runs *runs,
                      int (*apply)(struct buddy *buddy, uint64_t address, uint64_t units))
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < runs->count; i++)
        rc = change(space, runs->run[i], apply);
    return rc;
}

/* The blocks count as coming until they are free, so a reader always sees the same sum. */
static int release_yielding(struct space *space, struct run run, struct fair_lock *lock)
{
    uint64_t group = space_geometry(space)->group_blocks;
    int rc = 0;
    for (uint64_t at = run.start, end; rc == 0 && at < run_end(run); at = end) {
        end = min64(run_end(run), at - at % group + group);
        rc = space_release(space, (struct run){at, end - at});
        space->deferred.blocks -= end - at;
        fair_lock_yield(lock);
    }
    return rc;
}

int space_release_deferred(struct space *space, struct fair_lock *lock)
{
    struct runs *deferred = &space->deferred;
    int rc = space_open_gaps(space);
    fair_lock_give(lock);
    runs_sort(deferred);
    fair_lock_take(lock);
    runs_clear(&space->released);
    space->released = *deferred;
    for (size_t i = 0; rc == 0 && i < deferred->count; i++)
        rc = release_yielding(space, deferred->run[i], lock);
    *deferred = (struct runs){0};
    return rc;
}

int space_withhold_released(struct space *space)
{
    if (space->withheld || !space->released.count)
        return 0;
    space->withheld = true;
    return change_all(space, &space->released, buddy_claim);
}

int space_end_commit(struct space *space)
{
    int rc = space->withheld ? change_all(space, &space->released, buddy_release) : 0;
    space->withheld = false;
    runs_clear(&space->released);
    return rc;
}

int space_save(struct space *space, struct summary *summary)
{
    int rc = groups_save(&space->groups);
    *summary = space->groups.top.summary;
    return rc;
}

struct group_walk {
    int (*visit)(void *arg, const struct buddy_block *block);
    void *arg;
    uint64_t start;
};

static int visit_in_group(void *arg, const struct buddy_block *block)
{
    const struct group_walk *walk = arg;
    struct buddy_block moved = *block;
    moved.address += walk->start;
    return walk->visit(walk->arg, &moved);
}

/* Reads the groups in turn. Untouched ones of full length are all alike, so one serves for all. */
struct group_reader {
    struct groups *groups;
    struct buddy *untouched;
};

static int reader_get(struct group_reader *reader, uint64_t group, struct buddy **buddy)
{
    struct groups *groups = reader->groups;
    const struct summary *summary;
    int rc = groups_summary(groups, group, &summary);
    if (rc < 0)
        return rc;
    if (summary->slot != SLOT_UNTOUCHED || summary->free != groups->slots.geometry.group_blocks)
        return groups_get(groups, group, buddy);
    if (!reader->untouched)
        rc = slots_make_group(&groups->slots, group, &reader->untouched);
    *buddy = reader->untouched;
    return rc;
}

int space_walk(struct space *space, int (*visit)(void *arg, const struct buddy_block *block),
               void *arg)
{
    struct group_reader reader = {&space->groups};
    int rc = 0;
    for (uint64_t group = 0; rc == 0 && group < groups_count(&space->groups); group++) {
        struct group_walk walk = {visit, arg, groups_span(&space->groups, group).start};
        struct buddy *buddy;
        rc = reader_get(&reader, group, &buddy);
        if (rc == 0)
            rc = buddy_walk(buddy, visit_in_group, &walk);
    }
    buddy_destroy(reader.untouched);
    return rc;
}

int space_class_stats(struct space *space, struct buddy_class_stats stats[BUDDY_MAX_CLASSES])
{
    struct group_reader reader = {&space->groups};
    unsigned classes = space->groups.slots.super->scheme.classes;
    int rc = 0;
    memset(stats, 0, BUDDY_MAX_CLASSES * sizeof *stats);
    for (uint64_t group = 0; rc == 0 && group < groups_count(&space->groups); group++) {
        struct buddy *buddy;
        rc = reader_get(&reader, group, &buddy);
        for (unsigned i = 0; rc == 0 && i < classes; i++) {
            struct buddy_class_stats own = buddy_class_stats(buddy, i);
            stats[i].busy += own.busy;
            stats[i].locally_free += own.locally_free;
            stats[i].globally_free += own.globally_free;
        }
    }
    buddy_destroy(reader.untouched);
    return rc;
}
