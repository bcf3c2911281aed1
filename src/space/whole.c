#include "space/whole.h"

#include "buddy/tiling.h"
#include "space/policy.h"
#include "space/search.h"

/* Asks each group that has one of `classes`, until one gives a block. */
static int take_from_groups(struct space *space, uint64_t classes, uint64_t size, struct run *run)
{
    struct groups *groups = &space->groups;
    for (uint64_t group = 0;; group++) {
        struct buddy *buddy;
        struct buddy_block block;
        int rc = groups_find(groups, (struct wanted_group){classes, true}, &group);
        if (rc <= 0 || (rc = groups_get(groups, group, &buddy)) < 0)
            return rc;
        if (buddy_free_units(buddy) < size)
            continue;
        rc = buddy_alloc(buddy, size, &block);
        groups_changed(groups, group);
        if (rc == 0) {
            *run = (struct run){groups_span(groups, group).start + block.address, block.size};
            space->tally.chosen[CHOSEN_FROM_LIST]++;
            return 0;
        }
    }
}

/* The first place for a block of the class in part of a free run, which lies in one group. */
static uint64_t first_place(const struct space *space, unsigned size_class, struct run free)
{
    struct run span = groups_span(&space->groups, groups_index(&space->groups, free.start));
    struct buddy_config config = {space->groups.slots.super->scheme, .length = span.count};
    return span.start + buddy_next_place(&config, size_class, free.start - span.start,
                                         run_end(free) - span.start);
}

/*
 * The lists would give the small blocks at a group's far end first, and a build would then be as
 * large as a group. The lowest block stays legal when the last group is cut short, since a group's
 * roots are its largest blocks from the start on.
 */
static int take_lowest(struct space *space, uint64_t owner, unsigned size_class, struct run *run)
{
    uint64_t size = space->groups.slots.super->scheme.size[size_class];
    for (uint64_t *from = &space->whole.lowest[size_class];;) {
        struct run free, rest = {*from, excess(space_geometry(space)->managed, *from)};
        int rc = search_first(space, owner, rest, size, 3 * size, &free);
        if (rc < 0 || !free.count)
            return rc;
        uint64_t group_end =
            run_end(groups_span(&space->groups, groups_index(&space->groups, free.start)));
        free.count = min64(free.count, group_end - free.start);
        *from = first_place(space, size_class, free);
        if (*from < run_end(free)) {
            *run = (struct run){*from, size};
            space->cursor = max64(space->cursor, run_end(*run));
            return space_claim(space, *run);
        }
        *from = run_end(free) == group_end ? group_end : run_end(free) - size + 1;
    }
}

int whole_release(struct space *space, struct run run)
{
    for (unsigned i = 0; i < BUDDY_MAX_CLASSES; i++)
        space->whole.lowest[i] = min64(space->whole.lowest[i], run.start);
    if (space->cursor == run_end(run))
        space->cursor = run.start;
    return space_release(space, run);
}

int whole_take(struct space *space, uint64_t owner, unsigned size_class, struct run *run)
{
    uint64_t size = space->groups.slots.super->scheme.size[size_class];
    *run = (struct run){0};
    if (size > groups_span(&space->groups, 0).count)
        return 0;
    if (space->policy->from_scratch)
        return take_lowest(space, owner, size_class, run);
    int rc = take_from_groups(space, UINT64_MAX << size_class, size, run);
    /* Coalescing the locally free blocks may still make one. */
    if (rc == 0 && !run->count)
        rc = take_from_groups(space, UINT64_MAX, size, run);
    return rc;
}
