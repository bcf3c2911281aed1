/*
 * The catalog's nodes have a salt of their own, so they can be found anywhere. One that the
 * allocator has as taken is current. Any other is an earlier copy, and may list snapshots that were
 * deleted since: its record counts only if all of that tree is there, and none of it is free.
 *
 * A snapshot with no record left still has its root: a node that is taken, and that nothing leads
 * to.
 */
#include "check/salvage/records.h"

#include "check/passes/allocator.h"
#include "check/read/catalog.h"
#include "check/read/fetch.h"
#include "check/read/roots.h"
#include "check/salvage/search.h"
#include "fs/blocks/usage.h"

struct loose {
    struct record record;
    uint64_t generation;
};

struct quest {
    struct check *check;
    struct super catalog;
    struct node node; /* scratch */
    enum block_status status;
    struct runs free;
    ARRAY(struct loose) loose;
    uint64_t current_nodes;
    ARRAY(struct loose) roots; /* any taken nodes that are not the present tree's */
    struct table reached;      /* the addresses of those that a snapshot leads to */
};

static bool is_missed(const struct snapshots *snapshots, struct key key)
{
    for (size_t i = 0; i < snapshots->holes.count; i++) {
        const struct bounds *bounds = &snapshots->holes.items[i].bounds;
        if (key_compare(key, bounds->lower) >= 0 && key_compare(key, bounds->upper) < 0)
            return true;
    }
    return false;
}

static int add_records(struct quest *quest, bool current)
{
    struct node leaf = quest->node;
    int rc = 0;
    for (unsigned index = 0; rc == 0 && index < node_count(leaf); index++) {
        struct item item = node_item(leaf, index);
        struct loose loose = {{.doubtful = !current}, get64(leaf.header->generation)};
        if (key_same_kind(item.key, snapshot_key(0)) &&
            is_missed(&quest->check->snapshots, item.key) &&
            record_decode(quest->check->geometry, &item, &loose.record.is) >= 0)
            rc = ARRAY_ADD(&quest->loose, loose);
    }
    return rc;
}

static int consider_block(void *arg, uint64_t offset, const void *bytes)
{
    struct quest *quest = arg;
    struct check *check = quest->check;
    const struct disk_header *header = bytes;
    struct pointer pointer = {offset >> check->geometry->block_shift, get64(header->checksum)};
    struct run block = {pointer.address, 1};
    unsigned level = get16(header->level);
    if (get32(header->kind) != BLOCK_NODE || get64(header->address) != pointer.address ||
        runs_meet(&check->snapshots.catalog, block))
        return 0;
    /* An old node may linger in blocks that a file has reserved and never written. */
    bool current = quest->status == BLOCKS_TAKEN && !runs_meet(&check->owned, block);
    if (current && node_fetch(check->device, check->super, pointer, level, quest->node))
        return ARRAY_ADD(&quest->roots, (struct loose){{{.root = pointer, level}, .unlisted = true},
                                                       get64(header->generation)});
    if (!node_fetch(check->device, &quest->catalog, pointer, level, quest->node))
        return 0;
    quest->current_nodes += current;
    int rc = usage_of_node(check->geometry, quest->node, usage_collector(&check->snapshots.loose));
    return rc < 0 || node_level(quest->node) ? rc : add_records(quest, current);
}

static int search_run(void *arg, struct run run, enum block_status status)
{
    struct quest *quest = arg;
    const struct check *check = quest->check;
    struct search search = {check->device,           check->options,
                            "Looking for snapshots", check->geometry->block_size,
                            consider_block,          quest};
    quest->status = status;
    int rc = status == BLOCKS_FREE ? runs_add(&quest->free, run) : 0;
    return rc < 0 ? rc
                  : search_device(&search, geometry_bytes(check->geometry, run.start),
                                  geometry_bytes(check->geometry, run_end(run)));
}

static bool is_taken(void *arg, const struct known_node *node)
{
    const struct quest *quest = arg;
    return !roots_node_meets(quest->check, node, &quest->free);
}

static bool is_listed(const struct snapshots *snapshots, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshots->records.count; i++) {
        const struct snapshot *listed = &snapshots->records.items[i].is;
        if (listed->number == snapshot->number || strcmp(listed->name, snapshot->name) == 0)
            return true;
    }
    return false;
}

static int surest_first(const void *left, const void *right)
{
    const struct loose *a = left, *b = right;
    int order = ORDER(a->record.doubtful, b->record.doubtful);
    return order ? order : ORDER(b->generation, a->generation);
}

static void take_up(struct quest *quest, bool doubtful_too)
{
    struct check *check = quest->check;
    struct tour tour = {check, is_taken, NULL, quest};
    ARRAY_SORT(&quest->loose, surest_first);
    for (size_t i = 0; i < quest->loose.count; i++) {
        const struct record *record = &quest->loose.items[i].record;
        if (!is_listed(&check->snapshots, &record->is) &&
            (!record->doubtful ||
             (doubtful_too && roots_tour(&tour, &record->is, &(struct totals){0}))))
            check_ok(check, ARRAY_ADD(&check->snapshots.records, *record));
    }
}

static bool reach(void *arg, const struct known_node *node)
{
    struct quest *quest = arg;
    check_ok(quest->check, table_add(&quest->reached, node->pointer.address) ? 0 : -ENOMEM);
    return is_taken(quest, node);
}

static int highest_then_oldest(const void *left, const void *right)
{
    const struct loose *a = left, *b = right;
    int order = ORDER(b->record.is.root_level, a->record.is.root_level);
    return order ? order : ORDER(a->generation, b->generation);
}

static bool has_root_directory(const struct totals *totals)
{
    return key_compare(totals->first, inode_key(BUDDYFS_ROOT)) <= 0 &&
           key_compare(totals->last, inode_key(BUDDYFS_ROOT)) >= 0;
}

static void take_up_roots(struct quest *quest)
{
    struct check *check = quest->check;
    struct snapshots *snapshots = &check->snapshots;
    struct tour tour = {check, reach, NULL, quest};
    struct totals totals;
    uint64_t number = 0;
    for (size_t i = 0; i < snapshots->records.count; i++) {
        roots_tour(&tour, &snapshots->records.items[i].is, &totals);
        number = max64(number, snapshots->records.items[i].is.number);
    }
    ARRAY_SORT(&quest->roots, highest_then_oldest);
    for (size_t i = 0; i < quest->roots.count && number + 1 < NUMBER_LIMIT; i++) {
        struct record *record = &quest->roots.items[i].record;
        struct snapshot *is = &record->is;
        if (table_find(&quest->reached, is->root.address) || !roots_tour(&tour, is, &totals) ||
            !has_root_directory(&totals))
            continue;
        is->number = ++number;
        is->backup_scope = backup_scope_of(check->super);
        memcpy(is->id, &is->root, sizeof is->id);
        record_rename(is);
        check_ok(check, ARRAY_ADD(&snapshots->records, *record));
    }
}

static bool may_hold_records(const struct hole *hole)
{
    return key_compare(hole->bounds.lower, snapshot_key(UINT64_MAX)) < 0;
}

bool records_recover(struct check *check)
{
    struct snapshots *snapshots = &check->snapshots;
    struct quest quest = {check, catalog_super(check->super)};
    bool any = false, leaves = false;
    for (size_t i = 0; i < snapshots->holes.count; i++) {
        const struct hole *hole = &snapshots->holes.items[i];
        any |= may_hold_records(hole);
        leaves |= may_hold_records(hole) && !hole->level;
    }
    void *bytes = any ? malloc(check->geometry->node_size) : NULL;
    if (!any || !check_ok(check, bytes ? 0 : -ENOMEM))
        return true;
    quest.node = node_view(check->geometry, bytes);
    if (check_ok(check, runs_unite(&snapshots->catalog, NULL)))
        check_ok(check, audit_blocks(check, search_run, &quest));
    uint64_t nodes = snapshots->catalog_nodes + snapshots->holes.count + quest.current_nodes;
    bool complete = !leaves && nodes == quest.catalog.nodes;
    take_up(&quest, !complete);
    /* If the present tree has holes, such a node may be one of its own. */
    if (!complete && !check->lost_interior)
        take_up_roots(&quest);
    table_clear(&quest.reached);
    free(quest.roots.items);
    runs_clear(&quest.free);
    free(quest.loose.items);
    free(bytes);
    return complete;
}
