#include "check/passes/view.h"

#include "base/error.h"
#include "erofs/super.h"
#include "fs/volume/volume.h"
#include "fs/whole/close.h"

/* The tree is read in order, so its cache need not hold more than a path. */
#define CACHE_BYTES (4 * MIB)

static bool keeps_view(const struct super *super)
{
    return super->read_only_compatible & FEATURE_VIEW;
}

static int verify(struct check *check, struct fsck_result *result)
{
    struct buddyfs *fs;
    uint64_t block;
    int rc = volume_open(check->device, &(struct buddyfs_options){.cache_bytes = CACHE_BYTES}, &fs,
                         NULL);
    if (rc < 0)
        return rc;
    check_ok(check, progress_show(check->options, "Verifying the EROFS view", 0, 1));
    rc = view_verify(fs, check->options->data, &block);
    volume_abandon(fs);
    result->view = rc == 0 ? VIEW_CURRENT : VIEW_WRONG;
    if (rc > 0)
        check_note(check, (struct finding){FSCK_EROFS_WRONG, .found = block});
    return rc;
}

void check_view(struct check *check, struct fsck_result *result)
{
    struct erofs_found found;
    result->view = keeps_view(check->super) ? VIEW_ABSENT : VIEW_OFF;
    if (check->error || erofs_super_read(check->device, &found) < 0 || !found.visible)
        return;
    result->view = VIEW_WRONG;
    if (!check->findings.count)
        check_ok(check, verify(check, result));
}

int repair_withdraw_view(struct device *device, const struct super *super,
                         struct fsck_result *result)
{
    struct erofs_found found;
    struct super primary;
    if (erofs_super_read(device, &found) == 0 && !found.visible && !keeps_view(super))
        return 0;
    result->view = keeps_view(super) ? VIEW_ABSENT : VIEW_OFF;
    /* Some devices lose all of the first 4 KiB when a write to it is cut short. */
    int rc = device_flush(device);
    if (rc == 0 && super_read_at(device, 0, &primary, NULL) == 0 &&
        super_same_volume(&primary, super) && primary.generation == super->generation &&
        (rc = super_write_at(device, geometry_mirror(&super->geometry), super)) == 0)
        rc = device_flush(device);
    return rc < 0 ? rc : erofs_super_withdraw(device, found.seal.index_blocks);
}

int repair_restore_view(struct device *device, const struct super *super,
                        struct fsck_result *result, struct buddyfs_error *error)
{
    if (result->view != VIEW_ABSENT || super->read_only_compatible & ~FEATURES_READ_ONLY_COMPATIBLE)
        return 0;
    int rc = volume_restore_view(device, &result->view_failure);
    result->view_restored = rc == 0 && !*result->view_failure.message;
    if (result->view_restored)
        result->view = VIEW_CURRENT;
    return rc < 0 ? error_system(error, rc, "it is sound, but its EROFS view cannot be written")
                  : 0;
}
