/*
 * A buddy system keeps large blocks whole by splitting the smallest that will do. A file takes a
 * run of blocks rather than one, so here the lists lead to runs, from the smallest class upward.
 */
#include "space/search.h"

#define SAMPLES 16          /* blocks looked at in each list */
#define RESERVED_SAMPLES 64 /* that a search meets before it makes do with any fit */
#define GROUPS_AT_ONCE 8    /* whose lists are compared, or whose bitmaps are scanned */
#define REACH_GROUPS 64     /* how far a run is followed backward */

/* A scan looks at so many runs, and so many more for each block of the best, so its cost follows
 * the data's size. */
#define SCAN_RUNS 64
#define SCAN_RUNS_PER_BLOCK 8

/* A run that is fully coalesced is less than this many times as long as its largest block. */
#define RUN_PER_BLOCK 4

/* The group around a block. It has no allocator if its summary says that all is free or nothing. */
struct probe {
    struct run span;
    struct buddy *buddy;
    bool all_free;
};

static int probe_group(struct space *space, uint64_t block, struct probe *probe)
{
    uint64_t group = groups_index(&space->groups, block);
    const struct summary *summary;
    *probe = (struct probe){groups_span(&space->groups, group)};
    int rc = groups_summary(&space->groups, group, &summary);
    if (rc < 0)
        return rc;
    probe->all_free = summary->free == probe->span.count;
    return probe->all_free || !summary->free ? 0 : groups_get(&space->groups, group, &probe->buddy);
}

/* Moves `*end` past the free blocks there, across groups, but not past `limit`. */
static int extend_forward(struct space *space, uint64_t *end, uint64_t limit)
{
    limit = min64(limit, space_geometry(space)->managed);
    while (*end < limit) {
        struct probe group;
        int rc = probe_group(space, *end, &group);
        if (rc < 0)
            return rc;
        uint64_t base = group.span.start;
        if (group.buddy)
            *end = min64(limit, base + buddy_run_end(group.buddy, *end - base));
        else if (group.all_free)
            *end = min64(limit, run_end(group.span));
        if (*end < run_end(group.span))
            break;
    }
    return 0;
}

/* The same backward. */
static int extend_backward(struct space *space, uint64_t *start, uint64_t limit)
{
    for (unsigned reach = 0; *start > limit && reach < REACH_GROUPS; reach++) {
        struct probe group;
        int rc = probe_group(space, *start - 1, &group);
        if (rc < 0)
            return rc;
        uint64_t base = group.span.start;
        if (group.buddy)
            *start = max64(limit, base + buddy_run_start(group.buddy, *start - base));
        else if (group.all_free)
            *start = max64(limit, base);
        if (*start > base)
            break;
    }
    return 0;
}

/* As search_at(), but moves an empty run behind the reservation that it starts in, if any. */
static int run_from(struct space *space, uint64_t owner, uint64_t start, uint64_t most,
                    struct run *found)
{
    const struct reservation *closed = reservations_next(&space->reservations, owner, start);
    uint64_t end = start, limit = min64(start + most, closed ? closed->run.start : UINT64_MAX);
    int rc = extend_forward(space, &end, limit);
    bool inside = closed && closed->run.start <= start;
    *found = run_between(inside ? run_end(closed->run) : start, end);
    space->tally.examined++;
    return rc;
}

int search_at(struct space *space, uint64_t owner, uint64_t start, uint64_t most, struct run *found)
{
    int rc = run_from(space, owner, start, most, found);
    found->start = start;
    return rc;
}

/* Moves `*block` to the next free one, or to the end of the managed blocks. */
static int next_free(struct space *space, uint64_t *block)
{
    struct groups *groups = &space->groups;
    for (uint64_t group = groups_index(groups, *block);; group++) {
        int rc = groups_find(groups, (struct wanted_group){UINT64_MAX, true}, &group);
        if (rc <= 0) {
            *block = space_geometry(space)->managed;
            return rc;
        }
        struct run span = groups_span(groups, group);
        struct buddy *buddy;
        if ((rc = groups_get(groups, group, &buddy)) < 0)
            return rc;
        *block = span.start + buddy_next_free(buddy, excess(*block, span.start));
        if (*block < run_end(span))
            return 0;
    }
}

int search_next(struct space *space, uint64_t owner, struct run *area, uint64_t most,
                struct run *found)
{
    uint64_t at = area->start, end = min64(run_end(*area), space_geometry(space)->managed);
    int rc = next_free(space, &at);
    *found = (struct run){at};
    if (rc == 0 && at < end)
        rc = run_from(space, owner, at, most, found);
    *area = run_between(max64(at + 1, run_end(*found)), end);
    return rc;
}

int search_first(struct space *space, uint64_t owner, struct run area, uint64_t least,
                 uint64_t most, struct run *found)
{
    space->choice = CHOSEN_BY_SCAN;
    while (area.count) {
        uint64_t end = run_end(area);
        int rc = search_next(space, owner, &area, most, found);
        found->count = min64(found->count, excess(end, found->start));
        if (rc < 0 || found->count >= least)
            return rc;
    }
    *found = (struct run){0};
    return 0;
}

struct search {
    struct space *space;
    uint64_t wanted;
    uint64_t ample;      /* far beyond what is wanted, one run is as loose a fit as another */
    struct run measured; /* neighbouring samples often lie in one run */
    struct run best;
    unsigned reserved; /* samples that were */
};

static bool fits(const struct search *search)
{
    return search->best.count >= search->wanted;
}

static bool is_settled(const struct search *search)
{
    return search->best.count == search->wanted ||
           search->reserved > RESERVED_SAMPLES * (fits(search) ? 1 : GROUPS_AT_ONCE);
}

static uint64_t distance(const struct search *search, struct run run)
{
    uint64_t near = search->space->cursor;
    return max64(run.start, near) - min64(run.start, near);
}

/* Whether the run is the best so far, which it then becomes. */
static bool consider(struct search *search, struct run run)
{
    struct run best = search->best;
    run.count = min64(run.count, search->ample);
    bool better = run.count == best.count ? distance(search, run) < distance(search, best)
                  : fits(search)          ? run.count >= search->wanted && run.count < best.count
                                          : run.count > best.count;
    if (better && run.count)
        search->best = run;
    return better && run.count;
}

/* Considers the run that a free block starts in, or the one behind its reservation. */
static int measure(struct search *search, struct run block)
{
    struct space *space = search->space;
    struct run *run = &search->measured;
    if (block.start >= run->start && run_end(block) <= run_end(*run))
        return 0;
    int rc = run_from(space, OWNER_NOBODY, block.start, search->ample, run);
    search->reserved += !run->count;
    if (rc == 0 && !run->count && run->start < run_end(block))
        rc = run_from(space, OWNER_NOBODY, run->start, search->ample, run);
    uint64_t start = run->start;
    if (rc == 0 && run->count)
        rc = extend_backward(space, &start, reservations_end_before(&space->reservations, start));
    *run = run_between(start, run_end(*run));
    consider(search, *run);
    return rc;
}

static int sample_list(struct search *search, uint64_t group, unsigned size_class)
{
    struct probe probe;
    int rc = probe_group(search->space, groups_span(&search->space->groups, group).start, &probe);
    if (rc < 0 || !probe.buddy)
        return rc < 0 ? rc : measure(search, probe.span);
    uint64_t samples[SAMPLES], start = probe.span.start;
    uint64_t size = space_scheme(search->space)->size[size_class];
    size_t count = buddy_list_peek(probe.buddy, size_class, samples, SAMPLES);
    for (size_t i = 0; rc == 0 && i < count; i++)
        rc = measure(search, (struct run){start + samples[i], size});
    return rc;
}

/* Moves `*group` to the next that has a block of the class. 1, or 0. */
static int next_group(struct space *space, unsigned size_class, uint64_t *group)
{
    const struct buddy_scheme *scheme = space_scheme(space);
    uint64_t group_blocks = space_geometry(space)->group_blocks;
    bool largest = size_class + 1 == scheme->classes || scheme->size[size_class + 1] > group_blocks;
    struct wanted_group wanted = {UINT64_C(1) << size_class,
                                  largest && scheme->size[size_class] <= group_blocks};
    return groups_find(&space->groups, wanted, group);
}

/*
 * Samples a class in a few groups, starting with the one in which it last had the best run. So
 * searches keep to the same groups, which are loaded, until those have no more to give.
 */
static int sample_class(struct search *search, unsigned size_class)
{
    struct space *space = search->space;
    uint64_t first = space->rover[size_class], group = first;
    bool wrapped = false;
    for (unsigned seen = 0; seen < GROUPS_AT_ONCE && !is_settled(search);) {
        int rc = next_group(space, size_class, &group);
        if (rc < 0 || (wrapped && (!rc || group >= first)))
            return rc < 0 ? rc : 0;
        if (!rc) {
            wrapped = true;
            group = 0;
            continue;
        }
        uint64_t had = search->best.start;
        if ((rc = sample_list(search, group, size_class)) < 0)
            return rc;
        if (search->best.start != had && fits(search))
            space->rover[size_class] = group;
        group++;
        seen++;
    }
    return 0;
}

/* Goes up through the classes that a tighter fit could have, and failing that, down. */
static int sample_lists(struct search *search)
{
    const struct buddy_scheme *scheme = space_scheme(search->space);
    unsigned least = 0;
    int rc = 0;
    while (least < scheme->classes && scheme->size[least] * RUN_PER_BLOCK <= search->wanted)
        least++;
    for (unsigned c = least; rc == 0 && c < scheme->classes; c++)
        if (!fits(search) || scheme->size[c] < search->best.count)
            rc = sample_class(search, c);
    for (unsigned c = least; rc == 0 && c-- > 0 && !fits(search);)
        if (scheme->size[c] * RUN_PER_BLOCK > search->best.count)
            rc = sample_class(search, c);
    return rc;
}

/* Reads runs from the bitmaps, from where the last scan ended, up to the first that fits. */
static int scan(struct search *search)
{
    struct space *space = search->space;
    uint64_t managed = space_geometry(space)->managed;
    uint64_t group_blocks = space_geometry(space)->group_blocks;
    uint64_t reach = min64(managed, GROUPS_AT_ONCE * group_blocks);
    for (uint64_t runs = 0;
         reach && !fits(search) && runs < SCAN_RUNS + SCAN_RUNS_PER_BLOCK * search->best.count;
         runs++) {
        struct run run, area = run_between(space->scanned, managed);
        int rc = search_next(space, OWNER_NOBODY, &area, search->ample, &run);
        if (rc < 0)
            return rc;
        if (consider(search, run))
            space->choice = CHOSEN_BY_SCAN;
        reach = excess(reach, min64(area.start - space->scanned, group_blocks));
        space->scanned = area.count ? area.start : 0;
    }
    return 0;
}

int search_best(struct space *space, uint64_t wanted, struct run *found)
{
    struct search search = {space, wanted, wanted + 2 * space_geometry(space)->group_blocks};
    space->choice = CHOSEN_FROM_LIST;
    int rc = space->without & WITHOUT_LISTS ? 0 : sample_lists(&search);
    if (rc == 0 && !(space->without & WITHOUT_SCAN))
        rc = scan(&search);
    *found = search.best;
    return rc;
}
