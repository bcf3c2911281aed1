/* A check that never writes. The repair, in repair.c, starts in the same way. */
#include "base/error.h"
#include "check/passes/driver.h"
#include "check/passes/passes.h"
#include "check/passes/view.h"
#include "check/read/superblock.h"

static int check_found(const struct superblock *found, const struct fsck_options *options,
                       struct fsck_result *result, struct buddyfs_error *error)
{
    struct check check;
    if (check_run(&check, found->device, &found->super, options) == 0)
        superblock_note(found, &check);
    check_view(&check, result);
    int rc = check_report(&check, result);
    check_free(&check);
    return rc < 0 ? error_system(error, rc, "cannot check it") : 0;
}

int fsck_check(struct device *device, const struct fsck_options *options,
               struct fsck_result *result, struct buddyfs_error *error)
{
    struct fsck_options own = options ? *options : (struct fsck_options){0};
    struct superblock found;
    *result = (struct fsck_result){0};
    int rc = superblock_find(device, &own, &found, error);
    if (rc == 0)
        rc = check_found(&found, &own, result, error);
    journal_destroy(found.journal);
    return rc;
}
