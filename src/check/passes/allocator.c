#include "check/passes/allocator.h"

#include "space/slot.h"

/* One reading of all the state, which tells `visit` of every managed block in address order. */
struct reading {
    struct slots slots;
    struct check *noting; /* NULL to pass over the state's problems */
    int (*visit)(void *arg, struct run run, enum block_status status);
    void *arg;
};

static void note(const struct reading *reading, enum fsck_problem problem, struct run span)
{
    if (reading->noting)
        check_note(reading->noting, (struct finding){problem, .range = span});
}

static enum fsck_problem problem_of(enum buddy_fault fault)
{
    static const enum fsck_problem problems[] = {
        [BUDDY_SOUND] = FSCK_GROUP_DAMAGED,
        [BUDDY_FAULT_ENCODING] = FSCK_GROUP_ENCODING,
        [BUDDY_FAULT_MISPLACED] = FSCK_GROUP_MISPLACED,
        [BUDDY_FAULT_OVERLAP] = FSCK_GROUP_OVERLAP,
        [BUDDY_FAULT_BITMAP] = FSCK_GROUP_BITMAP,
        [BUDDY_FAULT_UNMERGED] = FSCK_GROUP_UNMERGED,
        [BUDDY_FAULT_SLACK] = FSCK_GROUP_SLACK,
    };
    return problems[fault];
}

static int read_group(const struct reading *reading, struct ledger_id id,
                      const struct summary *summary)
{
    struct run span = geometry_span(&reading->slots.geometry, id);
    enum buddy_fault fault = BUDDY_SOUND;
    struct buddy *buddy;
    int rc = slots_read_group(&reading->slots, id.index, summary, &buddy, &fault);
    if (rc == -ENOMEM)
        return rc;
    if (rc < 0) {
        note(reading, problem_of(fault), span);
        return reading->visit(reading->arg, span, BLOCKS_UNKNOWN);
    }
    /* The first superblock's blocks are taken for good. */
    uint64_t reserved = excess(reading->slots.geometry.first, span.start), free_blocks = 0;
    if (reading->noting && buddy_next_free(buddy, 0) < reserved)
        check_note(reading->noting,
                   (struct finding){FSCK_BLOCK_FREE, .found = buddy_next_free(buddy, 0)});
    for (uint64_t at = reserved; rc == 0 && at < span.count;) {
        uint64_t start = buddy_next_free(buddy, at);
        uint64_t end = start < span.count ? buddy_run_end(buddy, start) : start;
        rc = reading->visit(reading->arg, (struct run){span.start + at, start - at}, BLOCKS_TAKEN);
        if (rc == 0)
            rc = reading->visit(reading->arg, (struct run){span.start + start, end - start},
                                BLOCKS_FREE);
        free_blocks += end - start;
        at = end;
    }
    if (rc == 0 && (summary->free != free_blocks || summary->classes != buddy_free_classes(buddy)))
        note(reading, FSCK_SUMMARY_WRONG, span);
    buddy_destroy(buddy);
    return rc;
}

static int read_ledger(const struct reading *reading, struct ledger_id id,
                       const struct summary *summary)
{
    const struct geometry *geometry = &reading->slots.geometry;
    struct run span = geometry_span(geometry, id);
    if (summary->slot == SLOT_UNTOUCHED)
        return reading->visit(
            reading->arg, (struct run){run_end(span) - summary->free, summary->free}, BLOCKS_FREE);
    if (!id.level)
        return read_group(reading, id, summary);
    struct summary children[SUMMARY_FANOUT], sum = {0};
    if (slots_read_page(&reading->slots, id, summary, children) < 0) {
        note(reading, FSCK_SUMMARY_DAMAGED, span);
        return reading->visit(reading->arg, span, BLOCKS_UNKNOWN);
    }
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < geometry_children(geometry, id); i++) {
        sum.free += children[i].free;
        sum.classes |= children[i].classes;
        rc = read_ledger(reading, (struct ledger_id){id.level - 1, id.index * SUMMARY_FANOUT + i},
                         &children[i]);
    }
    if (rc == 0 && (summary->free != sum.free || summary->classes != sum.classes))
        note(reading, FSCK_SUMMARY_WRONG, span);
    return rc;
}

static int read_state(const struct check *check, struct reading reading)
{
    const struct geometry *geometry = check->geometry;
    reading.slots = (struct slots){check->device, check->super, *geometry};
    if (check->super->detached)
        return reading.visit(reading.arg, (struct run){0, geometry->managed}, BLOCKS_UNKNOWN);
    return read_ledger(&reading, (struct ledger_id){geometry->top, 0}, &check->super->summary);
}

struct comparison {
    struct check *check;
    struct runs *wrongly_free;
    size_t cursor;
    struct finding leak; /* one for all, since a lost leaf alone can leak in many places */
};

static int compare(void *arg, struct run run, enum block_status status)
{
    struct comparison *comparison = arg;
    struct finding *leak = &comparison->leak;
    uint64_t at = run.start, end = run_end(run);
    int rc = 0;
    for (struct run gap;
         rc == 0 && runs_next_gap(&comparison->check->owned, &comparison->cursor, &run, &gap);) {
        if (status == BLOCKS_FREE)
            rc = runs_add(comparison->wrongly_free, (struct run){at, gap.start - at});
        if (status == BLOCKS_TAKEN) {
            uint64_t first = leak->found ? leak->range.start : gap.start;
            leak->range = (struct run){first, run_end(gap) - first};
            leak->found += gap.count;
        }
        at = run_end(gap);
    }
    return rc == 0 && status == BLOCKS_FREE
               ? runs_add(comparison->wrongly_free, (struct run){at, end - at})
               : rc;
}

void audit_space(struct check *check, struct runs *wrongly_free)
{
    struct comparison comparison = {check, wrongly_free, .leak = {FSCK_BLOCK_LEAKED}};
    check_ok(check, read_state(check, (struct reading){.noting = check, compare, &comparison}));
    if (comparison.leak.found)
        check_note(check, comparison.leak);
}

int audit_blocks(const struct check *check,
                 int (*visit)(void *arg, struct run run, enum block_status status), void *arg)
{
    return read_state(check, (struct reading){.visit = visit, arg});
}
