#include "check/passes/driver.h"

#include "check/passes/backups.h"
#include "check/passes/data.h"
#include "check/passes/dictionaries.h"
#include "check/passes/passes.h"
#include "check/passes/sharing.h"
#include "check/passes/snapshots.h"
#include "check/salvage/scavenge.h"

static void check_counts(struct check *check)
{
    const struct super *super = check->super;
    uint64_t unused = check->files.items[check->files.count - 1].ino + 1;
    check_equal(check, FSCK_SUPER_INODES, 0, super->inodes, check->files.count);
    if (check->guessed)
        check_note(check, (struct finding){FSCK_BRANCH_GUESSED});
    uint64_t known = check->nodes + check->lost_nodes;
    if (check->lost_interior && known < super->nodes)
        check_note(check, (struct finding){FSCK_BRANCH_LOST, .found = super->nodes - known});
    else
        check_equal(check, FSCK_SUPER_NODES, 0, super->nodes, known);
    check_equal(check, FSCK_SUPER_UNWRITTEN, 0, super->unwritten_windows, check->unwritten_windows);
    if (super->next_inode < unused || super->next_inode > NUMBER_LIMIT)
        check_equal(check, FSCK_SUPER_NEXT_INODE, 0, super->next_inode, unused);
}

/* The first walk has shown which blocks are accounted for. The lost nodes are among the rest. */
static void start_over_with_strays(struct check *check)
{
    struct check fresh = {check->device, check->super, check->geometry, check->options};
    check_ok(&fresh, strays_find(check, &fresh.strays));
    check_free(check);
    *check = fresh;
    check_inodes(check);
}

int check_run(struct check *check, struct device *device, const struct super *super,
              const struct fsck_options *options)
{
    *check = (struct check){device, super, &super->geometry, options};
    check_inodes(check);
    if (!check->error && check->holes.count)
        start_over_with_strays(check);
    if (!check->error)
        check_links(check);
    if (!check->error)
        check_blocks(check);
    if (!check->error)
        check_dictionaries(check);
    if (!check->error)
        check_counts(check);
    if (!check->error && !check->verifier)
        sharing_verify_uncounted(check);
    if (!check->error && check->verifier)
        verifier_finish(check->verifier, check);
    if (!check->error)
        snapshots_blame(check);
    if (!check->error)
        check_backups(check);
    return check->error;
}

void check_free(struct check *check)
{
    verifier_destroy(check->verifier);
    free(check->findings.items);
    free(check->pieces.items);
    free(check->holes.items);
    free(check->files.items);
    free(check->names.items);
    free(check->orphans.items);
    for (size_t i = 0; i < check->pending.count; i++)
        runs_clear(&check->pending.items[i].bytes);
    free(check->pending.items);
    free(check->backups.kept.items);
    free(check->backups.values.items);
    free(check->dictionary_parts.items);
    table_clear(&check->needed_dictionaries);
    runs_clear(&check->owned);
    snapshots_free(&check->snapshots);
    sharing_destroy(check->sharing);
    strays_destroy(check->strays);
    *check = (struct check){0};
}
