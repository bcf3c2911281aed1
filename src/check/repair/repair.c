/*
 * A repair goes in rounds: check, apply the first remedy that any finding calls for, and check the
 * result. It ends with a check that has found nothing in the tree. What makes it safe:
 *
 * 1. Every block that survives in the state on disk is pinned, and is not written. That includes
 * all that can be reached of any snapshot.
 * 2. The rounds pass their superblock on in memory. Writing it, after a flush, is the one moment at
 *    which the volume changes. Only a volume with no room beside the pinned blocks sees several.
 * 3. That superblock is detached, so the allocator's slots are free to be written next; a last
 *    superblock attaches them. A cut in between leaves a sound volume.
 * 4. As for any writer, the EROFS view goes before the first write, and comes back after the last.
 * 5. The remedies leave the backups of names stale, and say so. A writer renews them at the end.
 * 6. A journal that a crash has left ends before the first write, as for any writer.
 */
#include "base/error.h"
#include "check/passes/driver.h"
#include "check/passes/passes.h"
#include "check/passes/view.h"
#include "check/read/superblock.h"
#include "check/repair/remedy.h"
#include "format/backup.h"
#include "fs/volume/volume.h"
#include "fs/whole/close.h"

/* Each remedy can give each other one work, but not for ever. */
#define ROUNDS_MAX (REMEDIES * REMEDIES)

/* A superblock is valid only well below the limits of its counters. */
#define GENERATION_MAX NUMBER_LIMIT

typedef ARRAY(struct finding) finding_list;

struct repair {
    struct device *device;
    struct fsck_options options;
    struct fsck_result *result;
    struct super super; /* of the state that has been reached */
    struct check check; /* of that state */
    bool unpublished;   /* the state on disk is an earlier one */
    struct runs pinned;
    finding_list told;    /* in order */
    finding_list damaged; /* data, which is read in the first round only */
};

static enum remedy first_remedy(const struct check *check)
{
    enum remedy first = REMEDIES;
    for (size_t i = 0; i < check->findings.count; i++) {
        enum remedy remedy = problem_table[check->findings.items[i].problem].remedy;
        first = remedy < first ? remedy : first;
    }
    return first;
}

static bool mends_catalog(enum remedy remedy)
{
    return remedy == REMEDY_REBUILD_CATALOG || remedy == REMEDY_MARK_SNAPSHOTS;
}

static bool catalog_needs_mending(const struct check *check)
{
    for (size_t i = 0; i < check->findings.count; i++)
        if (mends_catalog(problem_table[check->findings.items[i].problem].remedy))
            return true;
    return false;
}

/* Reporting */

static int by_problem_and_key(const void *left, const void *right)
{
    const struct finding *a = left, *b = right;
    return a->problem != b->problem ? ORDER(a->problem, b->problem) : key_compare(a->key, b->key);
}

static int remember_findings(struct repair *repair)
{
    const struct check *check = &repair->check;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < check->findings.count; i++) {
        rc = ARRAY_ADD(&repair->told, check->findings.items[i]);
        if (rc == 0 && check->findings.items[i].problem == FSCK_DATA_DAMAGED)
            rc = ARRAY_ADD(&repair->damaged, check->findings.items[i]);
    }
    ARRAY_SORT(&repair->told, by_problem_and_key);
    return rc;
}

/* Later rounds mostly find counts that the repair itself has put out of step. */
static bool is_news(const struct repair *repair, const struct finding *finding)
{
    const struct problem *problem = &problem_table[finding->problem];
    return (problem->remedy == REMEDY_RECONNECT ||
            (problem->loses && problem->remedy != REMEDY_SET_FIELD)) &&
           !ARRAY_FIND(&repair->told, finding, by_problem_and_key);
}

static int report_news(struct repair *repair)
{
    struct check *check = &repair->check;
    size_t count = check->findings.count, news = 0;
    for (size_t i = 0; i < count; i++) {
        struct finding finding = check->findings.items[i];
        if (is_news(repair, &finding)) {
            check->findings.items[i] = check->findings.items[news];
            check->findings.items[news++] = finding;
        }
    }
    check->findings.count = news;
    int rc = check_report(check, repair->result);
    if (rc == 0)
        rc = remember_findings(repair);
    check->findings.count = count;
    return rc;
}

/* Rounds */

static void take_counts(struct repair *repair)
{
    const struct check *check = &repair->check;
    repair->super.inodes = check->files.count;
    repair->super.nodes = min64(check->nodes, check->geometry->managed);
    repair->super.unwritten_windows = min64(check->unwritten_windows, check->geometry->managed);
    for (size_t i = 0; i < check->findings.count; i++)
        if (check->findings.items[i].problem == FSCK_SUPER_NEXT_INODE)
            repair->super.next_inode = check->findings.items[i].expected;
}

static int publish(struct repair *repair)
{
    repair->super.generation++;
    repair->unpublished = false;
    runs_clear(&repair->pinned);
    int rc = device_flush(repair->device);
    return rc < 0 ? rc : super_write(repair->device, &repair->super);
}

/* Opens an editor that keeps off the state on disk and the one that has been reached. */
static int open_editor(struct repair *repair, struct buddyfs **fs)
{
    const struct runs *owned = &repair->check.owned;
    struct runs used = {0};
    int rc = 0;
    for (size_t i = 0; rc == 0 && !repair->unpublished && i < owned->count; i++)
        rc = runs_add(&repair->pinned, owned->run[i]);
    for (size_t i = 0; rc == 0 && i < repair->pinned.count; i++)
        rc = runs_add(&used, repair->pinned.run[i]);
    for (size_t i = 0; rc == 0 && repair->unpublished && i < owned->count; i++)
        rc = runs_add(&used, owned->run[i]);
    if (rc >= 0 && (rc = runs_unite(&used, NULL)) >= 0)
        rc = editor_open(repair->device, &repair->super, &used, fs);
    runs_clear(&used);
    return rc;
}

static int open_editor_with_room(struct repair *repair, struct buddyfs **fs)
{
    int rc = open_editor(repair, fs);
    if (rc < 0 || !repair->unpublished || editor_has_room(*fs))
        return rc;
    volume_abandon(*fs);
    return (rc = publish(repair)) < 0 ? rc : open_editor(repair, fs);
}

static int mend_tree(struct buddyfs *fs, const struct check *check, enum remedy remedy)
{
    bool rebuild = remedy == REMEDY_REBUILD_TREE;
    int rc = rebuild ? rebuild_tree(fs, check) : 0;
    if (rc == 0 && (rc = editor_start(fs)) == 0)
        rc = rebuild ? remedy_after_rebuild(fs, check) : remedy_apply(fs, check, remedy);
    int saved = rc < 0 ? rc : editor_save(fs);
    return saved < 0 ? saved : rc;
}

static int apply(struct repair *repair, enum remedy remedy)
{
    const struct check *check = &repair->check;
    struct buddyfs *fs = NULL;
    int rc = open_editor_with_room(repair, &fs);
    if (rc < 0)
        return rc;
    /* Only the first round has the data and the allocator's state to go by, so this cannot wait. */
    if (catalog_needs_mending(check))
        rc = rebuild_catalog(fs, check);
    if (rc == 0 && !mends_catalog(remedy))
        rc = mend_tree(fs, check, remedy);
    if (rc == 0 && remedy == REMEDY_ZERO_DATA)
        repair->damaged.count = 0;
    repair->super = fs->super;
    repair->unpublished = true;
    volume_abandon(fs);
    return rc;
}

static int check_again(struct repair *repair)
{
    struct check *check = &repair->check;
    check_free(check);
    int rc = check_run(check, repair->device, &repair->super, &repair->options);
    if (rc == 0)
        rc = report_news(repair);
    for (size_t i = 0; rc == 0 && i < repair->damaged.count; i++)
        rc = ARRAY_ADD(&check->findings, repair->damaged.items[i]);
    return rc;
}

static int attach_space(struct repair *repair)
{
    struct buddyfs *fs;
    repair->super.detached = true;
    int rc = publish(repair);
    if (rc < 0 || (rc = editor_open(repair->device, &repair->super, &repair->check.owned, &fs)) < 0)
        return rc;
    rc = space_save(fs_space(fs), &repair->super.summary);
    volume_abandon(fs);
    repair->super.detached = false;
    return rc < 0 ? rc : publish(repair);
}

static int run_rounds(struct repair *repair, enum fsck_scope scope)
{
    repair->options.data = false;
    for (unsigned rounds = 0; rounds < ROUNDS_MAX;) {
        enum remedy remedy = first_remedy(&repair->check);
        if (scope == FSCK_LOSSLESS && repair->result->losses)
            return 0;
        take_counts(repair);
        if (remedy >= REMEDY_DERIVE_SPACE) {
            bool derive = remedy == REMEDY_DERIVE_SPACE || repair->super.detached;
            int rc = derive ? attach_space(repair) : publish(repair);
            repair->result->repaired = rc == 0;
            return rc;
        }
        int rc = apply(repair, remedy);
        rounds += rc != REMEDY_CUT_SHORT;
        if (rc < 0 || (rc = check_again(repair)) < 0)
            return rc;
    }
    return -ELOOP;
}

static int explain(int rc, struct buddyfs_error *error)
{
    if (lacks_room(rc))
        return error_set(error, -ENOSPC,
                         "no room to repair it, in the volume or where the image lies; "
                         "save its files with 'buddyfs extract'");
    if (rc == -ELOOP)
        return error_set(error, rc,
                         "the repair comes to no end; save its files with 'buddyfs extract'");
    return rc < 0 ? error_system(error, rc, "cannot repair it") : 0;
}

static int repair_found(struct repair *repair, const struct superblock *found,
                        enum fsck_scope scope, struct buddyfs_error *error)
{
    struct check *check = &repair->check;
    repair->super = found->super;
    if (check_run(check, repair->device, &repair->super, &repair->options) == 0)
        superblock_note(found, check);
    check_view(check, repair->result);
    int rc = check_report(check, repair->result);
    if (rc < 0 || !check->findings.count)
        return explain(rc, error);
    if ((found->super.read_only_compatible & ~FEATURES_READ_ONLY_COMPATIBLE) ||
        found->super.generation > GENERATION_MAX)
        return error_set(error, -EPROTONOSUPPORT,
                         "uses newer features, so it cannot be repaired; upgrade BuddyFS");
    if (scope == FSCK_LOSSLESS && repair->result->losses)
        return 0;
    if ((rc = superblock_extend(found, error)) < 0)
        return rc;
    repair->super.backups_current = false;
    if ((rc = remember_findings(repair)) == 0)
        rc = repair_withdraw_view(repair->device, &found->super, repair->result);
    return explain(rc < 0 ? rc : run_rounds(repair, scope), error);
}

static int renew_backups(const struct repair *repair, struct buddyfs_error *error)
{
    struct buddyfs_error why;
    if (!repair->result->repaired || !backups_kept(&repair->super) || repair->result->view_restored)
        return 0;
    /* Every writer does it when it opens the volume. */
    int rc = volume_restore_view(repair->device, &why);
    return rc < 0 ? error_system(error, rc, "it is repaired, but cannot be written") : 0;
}

int fsck_repair(struct device *device, const struct fsck_options *options, enum fsck_scope scope,
                struct fsck_result *result, struct buddyfs_error *error)
{
    struct repair repair = {device, options ? *options : (struct fsck_options){0}, result};
    struct superblock found;
    *result = (struct fsck_result){0};
    int rc = superblock_find(device, &repair.options, &found, error);
    repair.device = found.device;
    if (rc == 0)
        rc = repair_found(&repair, &found, scope, error);
    check_free(&repair.check);
    runs_clear(&repair.pinned);
    free(repair.told.items);
    free(repair.damaged.items);
    if (rc == 0 && (!result->problems || result->repaired))
        rc = repair_restore_view(repair.device, &repair.super, result, error);
    if (rc == 0)
        rc = renew_backups(&repair, error);
    journal_destroy(found.journal);
    return rc;
}
