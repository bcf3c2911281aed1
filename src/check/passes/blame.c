/* Which snapshots a damaged block touches. Only leaves with suspect data are read again. */
#include "check/passes/snapshots.h"
#include "check/read/fetch.h"
#include "check/read/roots.h"
#include "format/checksum.h"

struct touch {
    struct finding finding;
    size_t record;
};

struct blame {
    struct check *check;
    size_t record; /* whose tree is being toured */
    ARRAY(struct touch) touches;
    struct node leaf; /* scratch */
};

static void add_touch(struct blame *blame, struct finding finding)
{
    check_ok(blame->check, ARRAY_ADD(&blame->touches, (struct touch){finding, blame->record}));
}

static void blame_node(void *blame, uint64_t address)
{
    add_touch(blame, (struct finding){FSCK_SNAPSHOT_NODE, .found = address});
}

/* Owners of a block may use different parts of it, so each is judged by its own sum. */
static bool unit_is_damaged(const struct check *check, const struct extent *extent, size_t unit)
{
    uint8_t bytes[SUM_UNIT];
    struct run place = {geometry_bytes(check->geometry, extent->block) + unit_start(extent, unit),
                        unit_size(extent, unit)};
    return unit_written(extent, unit) &&
           runs_meet(&check->snapshots.suspect, geometry_blocks_under(check->geometry, place)) &&
           (device_read(check->device, place.start, bytes, place.count) < 0 ||
            checksum_data(bytes, place.count) != get32(extent->sums[unit]));
}

static void blame_extent(struct blame *blame, const struct item *item)
{
    const struct check *check = blame->check;
    struct extent extent;
    extent_decode(item, &extent);
    size_t units = extent.kind == EXTENT_MAPPED ? unit_count(&extent) : 0;
    for (size_t unit = 0; unit < units; unit++) {
        size_t from = unit_start(&extent, unit);
        if (!unit_is_damaged(check, &extent, unit))
            continue;
        while (unit + 1 < units &&
               (extent.compression || unit_is_damaged(check, &extent, unit + 1)))
            unit++;
        struct run bytes = {extent.offset + from, unit_start(&extent, unit + 1) - from};
        if (extent.compression)
            bytes = (struct run){extent.offset, extent.length};
        add_touch(blame, (struct finding){FSCK_SNAPSHOT_DATA,
                                          {item->key.object, ITEM_EXTENT, bytes.start},
                                          extent.block + (from >> check->geometry->block_shift),
                                          .range = bytes});
    }
}

static bool blame_data(void *arg, const struct known_node *node)
{
    struct blame *blame = arg;
    const struct check *check = blame->check;
    size_t touches = blame->touches.count;
    if (node->level || !roots_node_meets(check, node, &check->snapshots.suspect) ||
        !node_fetch(check->device, check->super, node->pointer, 0, blame->leaf))
        return true;
    for (unsigned index = 0; index < node_count(blame->leaf); index++) {
        struct item item = node_item(blame->leaf, index);
        if (item.key.type == ITEM_EXTENT)
            blame_extent(blame, &item);
    }
    return touches == blame->touches.count;
}

static int by_damage(const struct finding *a, const struct finding *b)
{
    int order = ORDER(a->problem, b->problem);
    order = order ? order : key_compare(a->key, b->key);
    order = order ? order : ORDER(a->found, b->found);
    return order ? order : ORDER(a->range.count, b->range.count);
}

static int by_damage_then_record(const void *left, const void *right)
{
    const struct touch *a = left, *b = right;
    int order = by_damage(&a->finding, &b->finding);
    return order ? order : ORDER(a->record, b->record);
}

/* Damage that touches only snapshots which are marked already is no problem any more. */
static void note_damage(struct check *check, const struct touch *touch, const struct touch *end)
{
    struct snapshots *snapshots = &check->snapshots;
    struct finding finding = touch->finding;
    bool is_news = false;
    finding.snapshots = (struct run){snapshots->named.count, (uint64_t)(end - touch)};
    for (; touch < end; touch++) {
        struct record *record = &snapshots->records.items[touch->record];
        record->touched = true;
        is_news |= !(record->is.flags & SNAPSHOT_DAMAGED);
        check_ok(check, ARRAY_ADD(&snapshots->named, touch->record));
    }
    if (is_news)
        check_note(check, finding);
}

void snapshots_blame(struct check *check)
{
    struct snapshots *snapshots = &check->snapshots;
    void *bytes = snapshots->records.count ? malloc(check->geometry->node_size) : NULL;
    if (!snapshots->records.count || !check_ok(check, bytes ? 0 : -ENOMEM))
        return;
    struct blame blame = {check, .leaf = node_view(check->geometry, bytes)};
    struct tour tour = {check, blame_data, blame_node, &blame};
    check_ok(check, runs_unite(&snapshots->suspect, NULL));
    for (; !check->error && blame.record < snapshots->records.count; blame.record++) {
        const struct record *record = &snapshots->records.items[blame.record];
        if (!record->whole || snapshots->suspect.count)
            roots_tour(&tour, &record->is, &(struct totals){0});
    }
    ARRAY_SORT(&blame.touches, by_damage_then_record);
    const struct touch *touches = blame.touches.items;
    for (size_t first = 0, end = 0; first < blame.touches.count; first = end) {
        while (end < blame.touches.count &&
               by_damage(&touches[first].finding, &touches[end].finding) == 0)
            end++;
        note_damage(check, touches + first, touches + end);
    }
    free(blame.touches.items);
    free(bytes);
}
