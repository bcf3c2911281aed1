/* Every block is to have one owner or none, and the allocator is to know which. */
#include "fs/blocks/usage.h"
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
    if (first_common(&dispute->wrongly_free, usage->run, &finding.found))
        check_note(dispute->check, finding);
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
