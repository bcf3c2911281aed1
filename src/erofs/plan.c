#include "erofs/plan.h"

#include "erofs/shape.h"

int erofs_plan_add(struct erofs_plan *plan, const struct erofs_file *file)
{
    struct erofs_shape shape = erofs_shape_choose(file);
    if (shape.record > INT32_MAX || shape.own_blocks > INT32_MAX)
        return -EFBIG;
    plan->omitted += file->omitted;
    plan->needs.encoded |= file->needs.encoded;
    plan->needs.methods |= file->needs.methods;
    plan->has_chunks |= shape.layout == EROFS_CHUNKED;
    struct erofs_place place = {file->is.ino, .record = (uint32_t)shape.record,
                                .own_blocks = (uint32_t)shape.own_blocks};
    return ARRAY_ADD(&plan->places, place);
}

/* The root's nid has only 16 bits, so the root gets the index's lowest block to itself. */
bool erofs_plan_is_packed(const struct erofs_plan *plan, const struct erofs_place *place)
{
    return place != plan->places.items && place->record <= EROFS_BLOCK;
}

/* The blocks that are open for records. Starts as all zeros. */
struct lanes {
    uint64_t used[EROFS_LANES], block[EROFS_LANES];
    unsigned last; /* that has got a record */
};

/*
 * Puts a record into the fullest block that has room. True if it needs a new one, which replaces
 * the fullest of all. An index without encoded files has one lane, as in every release.
 */
static bool pack(const struct erofs_plan *plan, struct lanes *lanes,
                 const struct erofs_place *place)
{
    uint64_t size = align_up(place->record, EROFS_NID_STEP), best_left = UINT64_MAX;
    for (unsigned i = 0; i < (plan->needs.encoded ? EROFS_LANES : 1); i++) {
        uint64_t room = lanes->used[i] ? EROFS_BLOCK - lanes->used[i] : 0;
        uint64_t left = room >= size ? room - size : EROFS_BLOCK + room;
        if (left < best_left) {
            best_left = left;
            lanes->last = i;
        }
    }
    bool fits = best_left < EROFS_BLOCK;
    lanes->used[lanes->last] = (fits ? lanes->used[lanes->last] : 0) + size;
    return !fits;
}

uint64_t erofs_plan_blocks(const struct erofs_plan *plan)
{
    struct lanes lanes = {0};
    uint64_t blocks = 0;
    for (size_t i = 0; i < plan->places.count; i++) {
        const struct erofs_place *place = &plan->places.items[i];
        blocks += place->own_blocks;
        blocks += erofs_plan_is_packed(plan, place) ? pack(plan, &lanes, place)
                                                    : divide_up(place->record, EROFS_BLOCK);
    }
    return blocks;
}

struct placer {
    struct erofs_plan *plan;
    struct runs *room;
    size_t first; /* no run before this one is of use */
};

/* Takes adjacent blocks from the lowest run that has them. */
static int take(struct placer *placer, uint64_t blocks, uint64_t *start)
{
    struct runs *room = placer->room;
    while (placer->first < room->count && !room->run[placer->first].count)
        placer->first++;
    size_t i = placer->first;
    while (i < room->count && room->run[i].count < blocks)
        i++;
    if (i == room->count)
        return -ENOSPC;
    if (!placer->plan->used.count)
        placer->first = i;
    *start = room->run[i].start;
    room->run[i] = (struct run){*start + blocks, room->run[i].count - blocks};
    return runs_add(&placer->plan->used, (struct run){*start, blocks});
}

static int place_unpacked(struct placer *placer, struct erofs_place *place)
{
    uint64_t start = 0;
    int rc = 0;
    if (!erofs_plan_is_packed(placer->plan, place)) {
        rc = take(placer, divide_up(place->record, EROFS_BLOCK), &start);
        place->position = start * EROFS_BLOCK;
    }
    if (rc == 0 && place->own_blocks && (rc = take(placer, place->own_blocks, &start)) == 0)
        place->own_start = (uint32_t)start;
    return rc;
}

int erofs_plan_place(struct erofs_plan *plan, struct runs *room)
{
    struct placer placer = {plan, room};
    runs_clear(&plan->used);
    int rc = 0;
    /* What needs adjacent blocks goes first; any single block will do for the rest. */
    for (size_t i = 0; rc == 0 && i < plan->places.count; i++)
        rc = place_unpacked(&placer, &plan->places.items[i]);
    struct lanes lanes = {0};
    for (size_t i = 0; rc == 0 && i < plan->places.count; i++) {
        struct erofs_place *place = &plan->places.items[i];
        if (!erofs_plan_is_packed(plan, place))
            continue;
        if (pack(plan, &lanes, place))
            rc = take(&placer, 1, &lanes.block[lanes.last]);
        place->lane = (uint8_t)lanes.last;
        place->position = lanes.block[lanes.last] * EROFS_BLOCK + lanes.used[lanes.last] -
                          align_up(place->record, EROFS_NID_STEP);
    }
    /* A nid shows as the inode's number, and programs take 0 for none. */
    if (rc == 0)
        plan->base = plan->used.run[0].start - 1;
    runs_sort(&plan->used);
    return rc;
}

static int by_ino(const void *wanted, const void *place)
{
    return ORDER(*(const uint64_t *)wanted, ((const struct erofs_place *)place)->ino);
}

const struct erofs_place *erofs_plan_find(const struct erofs_plan *plan, uint64_t ino)
{
    return ARRAY_FIND(&plan->places, &ino, by_ino);
}

uint64_t erofs_plan_nid(const struct erofs_plan *plan, const struct erofs_place *place)
{
    return (place->position - plan->base * EROFS_BLOCK) / EROFS_NID_STEP;
}

void erofs_plan_free(struct erofs_plan *plan)
{
    free(plan->places.items);
    runs_clear(&plan->used);
    *plan = (struct erofs_plan){0};
}
