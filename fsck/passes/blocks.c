/* Every block is to have one owner or none, and the allocator is to know which. */
#include "passes/allocator.h"
#include "passes/passes.h"
#include "read/walk.h"

struct dispute {
    struct check *check;
    struct runs shared, wrongly_free;
};

/* The first block of `run` that united runs cover. False if there is none. */
static bool first_common(const struct runs *runs, struct run run, uint64_t *block)
{
    *block = max64(run.start, runs_next(runs, run.start).start);
    return *block < run_end(run);
}

static void name_owner(struct dispute *dispute, struct run run, struct finding finding)
{
    finding.problem = FSCK_BLOCK_SHARED;
    if (first_common(&dispute->shared, run, &finding.found))
        check_note(dispute->check, finding);
    finding.problem = FSCK_BLOCK_FREE;
    if (first_common(&dispute->wrongly_free, run, &finding.found))
        check_note(dispute->check, finding);
}

static void visit_node(void *arg, struct node node)
{
    struct dispute *dispute = arg;
    for (unsigned i = 0; i < dispute->check->geometry->node_blocks; i++)
        name_owner(dispute, (struct run){node_block(node, i), 1}, (struct finding){0});
}

static void visit_item(void *arg, const struct item *item)
{
    struct dispute *dispute = arg;
    struct extent extent;
    if (item->key.type != ITEM_EXTENT)
        return;
    extent_decode(item, &extent);
    name_owner(dispute, extent_run(dispute->check->geometry, &extent),
               (struct finding){.key = item->key, .range = {extent.offset, extent.length}});
}

void check_blocks(struct check *check)
{
    struct dispute dispute = {check};
    if (check_ok(check, runs_unite(&check->owned, &dispute.shared)) &&
        check_ok(check, runs_unite(&dispute.shared, NULL)))
        audit_space(check, &dispute.wrongly_free);
    if (dispute.shared.count || dispute.wrongly_free.count)
        walk_tree(check, &(struct visitor){visit_item, visit_node, &dispute, "Finding owners"});
    runs_clear(&dispute.shared);
    runs_clear(&dispute.wrongly_free);
}
