#include "space/search.h"

#define SAMPLES 16         /* blocks looked at in each list */
#define CLASSES_BELOW 2    /* a run that fits may consist of blocks this much smaller */
#define GROUPS_AT_ONCE 8   /* groups whose lists are compared */
#define RUNS_PER_BLOCK 128 /* how long a scan seeks a tighter fit, for each block wanted */
#define SNUG 8             /* a sample that leaves at most this part of its size will do */
#define REACH_GROUPS 64    /* how far a run is followed backwards */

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

static int extend_backward(struct space *space, uint64_t *start)
{
    for (unsigned reach = 0; *start && reach < REACH_GROUPS; reach++) {
        struct probe group;
        int rc = probe_group(space, *start - 1, &group);
        if (rc < 0)
            return rc;
        uint64_t base = group.span.start;
        if (group.buddy)
            *start = base + buddy_run_start(group.buddy, *start - base);
        else if (group.all_free)
            *start = base;
        if (*start > base)
            break;
    }
    return 0;
}

int search_at(struct space *space, uint64_t owner, uint64_t start, uint64_t most, struct run *found)
{
    struct run gap = reservations_gap(&space->reservations, owner, (struct run){start, most});
    uint64_t end = start;
    int rc = gap.start == start ? extend_forward(space, &end, run_end(gap)) : 0;
    *found = (struct run){start, end - start};
    return rc;
}

/* Moves `*block` to the next free one, or to the end of the managed blocks. */
static int next_free(struct space *space, uint64_t *block)
{
    struct groups *groups = &space->groups;
    for (uint64_t group = groups_index(groups, *block);; group++) {
        int rc = groups_find(groups, UINT64_MAX, &group);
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

int search_first(struct space *space, uint64_t owner, struct run area, uint64_t least,
                 uint64_t most, struct run *found)
{
    uint64_t end = min64(run_end(area), space_geometry(space)->managed);
    space->choice = CHOSEN_BY_SCAN;
    for (uint64_t at = area.start; at < end;) {
        int rc = next_free(space, &at);
        at = reservations_gap(&space->reservations, owner, (struct run){at, excess(end, at)}).start;
        if (rc == 0)
            rc = search_at(space, owner, at, min64(most, excess(end, at)), found);
        if (rc < 0 || found->count >= least)
            return rc;
        at += max64(1, found->count);
    }
    *found = (struct run){0};
    return 0;
}

struct search {
    struct space *space;
    uint64_t owner, wanted;
    bool any_fit; /* will do as well as the tightest */
    uint64_t groups[GROUPS_AT_ONCE];
    size_t group_count;
    struct run measured; /* neighbouring samples often lie in one run */
    struct run best;
    uint64_t scanned; /* runs */
};

static bool fits(const struct search *search)
{
    return search->best.count >= search->wanted;
}

static bool settled(const struct search *search)
{
    bool weary = search->scanned / RUNS_PER_BLOCK > search->wanted;
    return search->any_fit || weary ? fits(search) : search->best.count == search->wanted;
}

static void consider(struct search *search, struct run run)
{
    for (uint64_t end = run_end(run); run.count;) {
        struct run gap = reservations_gap(&search->space->reservations, search->owner, run);
        if (fits(search) ? gap.count >= search->wanted && gap.count < search->best.count
                         : gap.count > search->best.count)
            search->best = gap;
        run = (struct run){run_end(gap), excess(end, run_end(gap))};
    }
}

static int measure_around(struct search *search, uint64_t block)
{
    struct space *space = search->space;
    if (block >= search->measured.start && block < run_end(search->measured))
        return 0;
    /* Far beyond what is wanted, one run is as loose a fit as another. */
    uint64_t limit = block + search->wanted + 2 * space_geometry(space)->group_blocks;
    uint64_t start = block, end = block;
    int rc = extend_backward(space, &start);
    if (rc == 0)
        rc = extend_forward(space, &end, limit);
    search->measured = (struct run){start, end - start};
    if (rc == 0)
        consider(search, search->measured);
    return rc;
}

static int sample_list(struct search *search, uint64_t group, unsigned size_class)
{
    struct groups *groups = &search->space->groups;
    const struct summary *summary;
    struct buddy *buddy;
    int rc = groups_summary(groups, group, &summary);
    if (rc < 0 || !(summary->classes >> size_class & 1))
        return rc;
    if ((rc = groups_get(groups, group, &buddy)) < 0)
        return rc;
    uint64_t samples[SAMPLES], start = groups_span(groups, group).start;
    size_t count = buddy_list_peek(buddy, size_class, samples, SAMPLES);
    for (size_t i = 0; rc == 0 && i < count && !settled(search); i++)
        rc = measure_around(search, start + samples[i]);
    return rc;
}

/*
 * Looks at every run of a group. The lists cannot show the long ones, which are often rows of small
 * blocks: those that are locally free, or are no buddies.
 */
static int scan_group(struct search *search, uint64_t group)
{
    struct groups *groups = &search->space->groups;
    struct run span = groups_span(groups, group);
    struct buddy *buddy;
    int rc = groups_get(groups, group, &buddy);
    for (uint64_t at = 0; rc == 0 && !settled(search); search->scanned++) {
        if ((at = buddy_next_free(buddy, at)) == span.count)
            break;
        uint64_t end = buddy_run_end(buddy, at);
        if (at == 0 || end == span.count) {
            rc = measure_around(search, span.start + at);
            rc = rc < 0 ? rc : groups_get(groups, group, &buddy);
        } else if (end - at >= min64(search->wanted, search->best.count + 1)) {
            consider(search, (struct run){span.start + at, end - at});
        }
        at = end;
    }
    return rc;
}

/* A group is worth a look if it has one of these classes, and so many free blocks. */
struct promise {
    uint64_t classes, blocks;
};

/* Adds such groups in [from, to). Of wholly free ones, one is enough. */
static int choose_between(struct search *search, struct promise promise, uint64_t from, uint64_t to)
{
    struct groups *groups = &search->space->groups;
    bool have_empty = false;
    unsigned passed = 0;
    for (uint64_t group = from; search->group_count < GROUPS_AT_ONCE && passed < SUMMARY_FANOUT;
         group++) {
        const struct summary *summary;
        int rc = groups_find(groups, promise.classes, &group);
        if (rc <= 0 || group >= to)
            return rc < 0 ? rc : 0;
        if ((rc = groups_summary(groups, group, &summary)) < 0)
            return rc;
        bool empty = summary->free == groups_span(groups, group).count;
        if (empty ? have_empty : summary->free < promise.blocks)
            passed++;
        else
            search->groups[search->group_count++] = group;
        have_empty |= empty;
    }
    return 0;
}

/* Chooses the promising groups nearest the cursor. */
static int choose_groups(struct search *search, struct promise promise)
{
    struct groups *groups = &search->space->groups;
    uint64_t from = excess(groups_index(groups, search->space->cursor), GROUPS_AT_ONCE / 2);
    search->group_count = 0;
    int rc = choose_between(search, promise, from, groups_count(groups));
    return rc < 0 ? rc : choose_between(search, promise, 0, from);
}

static int scan_groups(struct search *search, struct promise promise)
{
    int rc = choose_groups(search, promise);
    for (size_t i = 0; rc == 0 && i < search->group_count; i++)
        rc = scan_group(search, search->groups[i]);
    return rc;
}

/* Samples the lists from class `least` up, until a class leads to a fit. */
static int sample_groups(struct search *search, unsigned least)
{
    unsigned classes = search->space->groups.slots.super->scheme.classes;
    int rc = choose_groups(search, (struct promise){UINT64_MAX << least});
    for (unsigned c = least; rc == 0 && c < classes && !fits(search); c++)
        for (size_t i = 0; rc == 0 && i < search->group_count; i++)
            rc = sample_list(search, search->groups[i], c);
    return rc;
}

/* The smallest class that holds `blocks`, or the largest that a group can have. */
static unsigned class_for(const struct space *space, uint64_t blocks)
{
    const struct buddy_scheme *scheme = &space->groups.slots.super->scheme;
    uint64_t group_blocks = groups_span(&space->groups, 0).count;
    unsigned c = 0;
    while (scheme->size[c] < blocks && c + 1 < scheme->classes &&
           scheme->size[c + 1] <= group_blocks)
        c++;
    return c;
}

/* Scans where there is much free space, then where a fit is certain, and last wherever is left. */
static int scan(struct search *search, struct run *found)
{
    search->space->choice = CHOSEN_BY_SCAN;
    uint64_t half_group = groups_span(&search->space->groups, 0).count / 2;
    int rc = scan_groups(search, (struct promise){UINT64_MAX, min64(search->wanted, half_group)});
    bool all_seen = search->group_count == groups_count(&search->space->groups);
    unsigned own = class_for(search->space, search->wanted);
    if (rc == 0 && !fits(search) && !all_seen)
        rc = scan_groups(search, (struct promise){UINT64_MAX << own});
    if (rc == 0 && !fits(search) && !all_seen)
        rc = scan_groups(search, (struct promise){UINT64_MAX, search->best.count + 1});
    *found = search->best;
    return rc;
}

/* The lists choose, unless all that they offer leaves more than `slack` blocks over. */
static int choose(struct search *search, uint64_t slack, struct run *found)
{
    unsigned own = class_for(search->space, search->wanted);
    int rc = sample_groups(search, (unsigned)excess(own, CLASSES_BELOW));
    *found = search->best;
    search->space->choice = CHOSEN_FROM_LIST;
    bool will_do = fits(search) && found->count - search->wanted <= slack;
    return rc < 0 || will_do ? rc : scan(search, found);
}

int search_tightest(struct space *space, uint64_t owner, uint64_t wanted, struct run *found)
{
    /* While half of the volume is free, a loose fit costs no later file anything. */
    bool roomy = space_free_blocks(space) > space_geometry(space)->managed / 2;
    return choose(&(struct search){space, owner, wanted}, roomy ? UINT64_MAX : 1 + wanted / SNUG,
                  found);
}

int search_roomy(struct space *space, uint64_t owner, uint64_t wanted, struct run *found)
{
    return choose(&(struct search){space, owner, wanted}, UINT64_MAX, found);
}

int search_enough(struct space *space, uint64_t owner, uint64_t enough, struct run *found)
{
    return scan(&(struct search){space, owner, enough, .any_fit = true}, found);
}
