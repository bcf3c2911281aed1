#include "space/discard.h"

struct sweep {
    struct space *space;
    uint64_t least, discarded; /* bytes */
    struct run run;            /* free, and it may go on in the next group */
};

static int end_run(struct sweep *sweep)
{
    const struct geometry *geometry = space_geometry(sweep->space);
    struct run bytes = discardable_part((struct run){geometry_bytes(geometry, sweep->run.start),
                                                     geometry_bytes(geometry, sweep->run.count)});
    sweep->run = (struct run){0};
    if (!bytes.count || bytes.count < sweep->least)
        return 0;
    sweep->discarded += bytes.count;
    int rc = device_discard(sweep->space->groups.slots.device, bytes.start, bytes.count);
    return rc < 0 ? rc : 0;
}

static int add_free(struct sweep *sweep, uint64_t from, uint64_t to)
{
    int rc = from == run_end(sweep->run) ? 0 : end_run(sweep);
    sweep->run = (struct run){from - sweep->run.count, sweep->run.count + to - from};
    return rc;
}

/* `from` and `to` lie in one group. It is loaded only if it is partly free. */
static int sweep_group(struct sweep *sweep, uint64_t from, uint64_t to)
{
    struct groups *groups = &sweep->space->groups;
    uint64_t group = groups_index(groups, from);
    struct run span = groups_span(groups, group);
    const struct summary *summary;
    struct buddy *buddy;
    int rc = groups_summary(groups, group, &summary);
    if (rc < 0 || !summary->free)
        return rc;
    if (summary->free == span.count)
        return add_free(sweep, from, to);
    rc = groups_get(groups, group, &buddy);
    while (rc == 0 && from < to &&
           (from = span.start + buddy_next_free(buddy, from - span.start)) < to) {
        uint64_t end = min64(to, span.start + buddy_run_end(buddy, from - span.start));
        rc = add_free(sweep, from, end);
        from = end;
    }
    return rc;
}

int space_discard(struct space *space, struct run area, uint64_t least, uint64_t *bytes)
{
    const struct geometry *geometry = space_geometry(space);
    struct sweep sweep = {space, least};
    uint64_t end = min64(run_end(area), geometry->managed);
    int rc = 0;
    for (uint64_t from = area.start, to; rc == 0 && from < end; from = to) {
        to = min64(end, run_end(groups_span(&space->groups, groups_index(&space->groups, from))));
        rc = sweep_group(&sweep, from, to);
    }
    if (rc == 0)
        rc = end_run(&sweep);
    *bytes += sweep.discarded;
    return rc;
}

int space_note_freed(struct space *space)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < space->released.count; i++)
        rc = runs_add(&space->freed, space->released.run[i]);
    return rc;
}

int space_discard_freed(struct space *space)
{
    /* Small blocks can complete a grain whose other blocks were freed long ago. */
    uint64_t grain = geometry_blocks(space_geometry(space), DISCARD_GRAIN), bytes = 0;
    int rc = runs_unite(&space->freed, NULL);
    for (size_t i = 0; rc == 0 && i < space->freed.count; i++) {
        uint64_t start = align_down(space->freed.run[i].start, grain);
        uint64_t end = align_up(run_end(space->freed.run[i]), grain);
        rc = space_discard(space, (struct run){start, end - start}, 0, &bytes);
    }
    runs_clear(&space->freed);
    return rc;
}
