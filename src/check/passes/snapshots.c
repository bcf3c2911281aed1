#include "check/passes/snapshots.h"

#include "check/read/catalog.h"
#include "check/read/roots.h"
#include "check/salvage/records.h"

static int by_number(const void *left, const void *right)
{
    return ORDER(((const struct record *)left)->is.number,
                 ((const struct record *)right)->is.number);
}

static int by_name_then_number(const void *left, const void *right)
{
    int order =
        strcmp(((const struct record *)left)->is.name, ((const struct record *)right)->is.name);
    return order ? order : by_number(left, right);
}

/* Of two snapshots with one name, nobody could read or delete the second. */
static void rename_namesakes(struct snapshots *snapshots)
{
    struct record *records = snapshots->records.items;
    ARRAY_SORT(&snapshots->records, by_name_then_number);
    for (size_t i = snapshots->records.count; i-- > 1;) {
        if (strcmp(records[i].is.name, records[i - 1].is.name) == 0) {
            record_rename(&records[i].is);
            records[i].faulty = true;
        }
    }
    ARRAY_SORT(&snapshots->records, by_number);
}

static void note_about(struct check *check, enum fsck_problem problem, size_t record)
{
    struct finding finding = {problem, .snapshots = {check->snapshots.named.count, 1}};
    if (check_ok(check, ARRAY_ADD(&check->snapshots.named, record)))
        check_note(check, finding);
}

static bool retain(void *arg, const struct known_node *node)
{
    struct check *check = arg;
    struct snapshots *snapshots = &check->snapshots;
    for (uint64_t i = node->runs.start; i < run_end(node->runs); i++)
        check_ok(check, runs_add(&snapshots->retained, snapshots->graph.runs.items[i]));
    return true;
}

static void check_record(struct tour *tour, size_t index)
{
    struct check *check = tour->check;
    struct record *record = &check->snapshots.records.items[index];
    struct snapshot *is = &record->is;
    struct totals totals;
    check_ok(check, progress_show(check->options, "Checking the snapshots", index,
                                  check->snapshots.records.count));
    record->whole = roots_tour(tour, is, &totals);
    totals.unwritten_windows = min64(totals.unwritten_windows, check->geometry->managed);
    if (record->whole) {
        record->faulty |= is->nodes != totals.nodes || is->inodes != totals.inodes ||
                          is->unwritten_windows != totals.unwritten_windows;
        is->nodes = totals.nodes;
        is->inodes = totals.inodes;
        is->unwritten_windows = totals.unwritten_windows;
    }
    if (record->unlisted)
        note_about(check, FSCK_SNAPSHOT_UNLISTED, index);
    else if (record->doubtful)
        note_about(check, FSCK_SNAPSHOT_FOUND, index);
    else if (record->faulty)
        note_about(check, FSCK_SNAPSHOT_RECORD, index);
}

/* A block of the catalog that has another owner too, or 0. */
static uint64_t find_disputed(const struct check *check)
{
    const struct snapshots *snapshots = &check->snapshots;
    for (size_t i = 0; i < snapshots->catalog.count; i++) {
        struct run run = snapshots->catalog.run[i];
        if (runs_meet(&check->owned, run) || runs_meet(&snapshots->retained, run))
            return run.start;
    }
    return 0;
}

/* Returns whether its nodes are sound. */
static bool judge_catalog(struct check *check, bool complete)
{
    const struct snapshots *snapshots = &check->snapshots;
    struct super catalog = catalog_super(check->super);
    uint64_t block = snapshots->lost_record_block;
    bool loses = block || !complete || !snapshots->records.count;
    if (!block)
        block = snapshots->holes.count    ? snapshots->holes.items[0].pointer.address
                : snapshots->flawed_block ? snapshots->flawed_block
                                          : find_disputed(check);
    if (!loses && !block && snapshots->catalog_nodes == catalog.nodes)
        return true;
    check_note(check, (struct finding){loses ? FSCK_CATALOG_LOST : FSCK_CATALOG_DAMAGED,
                                       .found = block ? block : catalog.root.address,
                                       .expected = snapshots->records.count});
    return false;
}

static void compare_bitmap(struct check *check)
{
    const struct snapshots *snapshots = &check->snapshots;
    for (uint64_t at = 0; at != UINT64_MAX;) {
        struct run found = runs_next(&snapshots->recorded, at);
        struct run right = runs_next(&snapshots->retained, at);
        at = run_end(right);
        if (found.start != right.start || found.count != right.count) {
            uint64_t block = found.start != right.start ? min64(found.start, right.start)
                                                        : min64(run_end(found), at);
            check_note(check, (struct finding){FSCK_PINNED_WRONG, .found = block});
            return;
        }
    }
}

void check_snapshots(struct check *check)
{
    struct snapshots *snapshots = &check->snapshots;
    struct tour tour = {check, retain, NULL, check};
    if (!snapshots_kept(check->super))
        return;
    bool complete = records_recover(check), whole = true;
    rename_namesakes(snapshots);
    for (size_t i = 0; !check->error && i < snapshots->records.count; i++) {
        const struct record *record = &snapshots->records.items[i];
        check_record(&tour, i);
        whole &= record->whole || record->is.flags & SNAPSHOT_DAMAGED;
    }
    /* Whatever else is wrong makes the bitmap wrong too, and its repair writes that anew. */
    if (check_ok(check, runs_unite(&snapshots->retained, NULL)) && judge_catalog(check, complete) &&
        whole)
        compare_bitmap(check);
}

void snapshots_free(struct snapshots *snapshots)
{
    free(snapshots->records.items);
    free(snapshots->holes.items);
    free(snapshots->named.items);
    runs_clear(&snapshots->catalog);
    runs_clear(&snapshots->loose);
    runs_clear(&snapshots->recorded);
    runs_clear(&snapshots->retained);
    runs_clear(&snapshots->suspect);
    table_clear_and_free(&snapshots->graph.nodes);
    free(snapshots->graph.runs.items);
}
