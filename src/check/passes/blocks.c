/* Within a root, a block is to have one owner or none. The allocator is to know which have any. */
#include "check/passes/allocator.h"
#include "check/passes/passes.h"
#include "check/passes/snapshots.h"
#include "check/read/walk.h"
#include "fs/blocks/usage.h"

struct dispute {
    struct check *check;
    struct runs shared, wrongly_free;
    bool named_free; /* else those belong to snapshots alone */
};

/* The first block of `run` that united runs cover. False if there is none. */
static bool first_common(const struct runs *runs, struct run run, uint64_t *block)
{
    *block = max64(run.start, runs_next(runs, run.start).start);
    return *block < run_end(run);
}

static int name_owner(void *arg, const struct used_run *usage)
{
    struct dispute *dispute = arg;
    struct finding finding = {FSCK_BLOCK_SHARED};
    if (usage->extent) {
        struct extent extent;
        extent_decode(usage->extent, &extent);
        finding.key = usage->extent->key;
        finding.range = (struct run){extent.offset, extent.length};
    }
    if (first_common(&dispute->shared, usage->run, &finding.found))
        check_note(dispute->check, finding);
    finding.problem = FSCK_BLOCK_FREE;
    if (first_common(&dispute->wrongly_free, usage->run, &finding.found)) {
        check_note(dispute->check, finding);
        dispute->named_free = true;
    }
    return 0;
}

static void visit_node(void *arg, struct node node)
{
    const struct dispute *dispute = arg;
    (void)usage_of_node(dispute->check->geometry, node, (struct usage_visitor){name_owner, arg});
}

static void visit_item(void *arg, const struct item *item)
{
    const struct dispute *dispute = arg;
    (void)usage_of_item(dispute->check->geometry, item, (struct usage_visitor){name_owner, arg});
}

static void add_owned(struct check *check, const struct runs *runs)
{
    for (size_t i = 0; i < runs->count; i++)
        check_ok(check, runs_add(&check->owned, runs->run[i]));
    if (runs->count)
        check_ok(check, runs_unite(&check->owned, NULL));
}

void check_blocks(struct check *check)
{
    struct dispute dispute = {check};
    if (check_ok(check, runs_unite(&check->owned, &dispute.shared)) &&
        check_ok(check, runs_unite(&dispute.shared, NULL))) {
        check_snapshots(check);
        add_owned(check, &check->snapshots.retained);
        add_owned(check, &check->snapshots.catalog);
        audit_space(check, &dispute.wrongly_free);
        /* A repair that is cut short has to find these again. */
        add_owned(check, &check->snapshots.loose);
    }
    if (dispute.shared.count || dispute.wrongly_free.count)
        walk_tree(check, &(struct visitor){visit_item, visit_node, &dispute, "Finding owners"});
    if (dispute.wrongly_free.count && !dispute.named_free)
        check_note(check,
                   (struct finding){FSCK_BLOCK_FREE, .found = dispute.wrongly_free.run[0].start});
    runs_clear(&dispute.shared);
    runs_clear(&dispute.wrongly_free);
}
