#include "fs/whole/tune.h"

#include "base/error.h"
#include "erofs/super.h"
#include "format/settings.h"
#include "fs/commit/commit.h"
#include "fs/names/backup.h"
#include "fs/view/view.h"
#include "fs/volume/growth.h"
#include "fs/volume/rebuild_space.h"
#include "fs/whole/settle.h"

static int check_size_limit(struct buddyfs *fs, uint64_t limit, struct buddyfs_error *error)
{
    uint64_t size = geometry_size(fs_geometry(fs));
    if (limit < size || limit > VOLUME_BYTES_MAX)
        return error_set(error, -EINVAL,
                         "the limit of growth must be between its present size and 1 EiB");
    if (!device_is_open_ended(fs->volume->given_device, size))
        return error_set(error, -EOPNOTSUPP,
                         "only a filesystem that has a file to itself can grow by itself; use "
                         "'buddyfs resize'");
    return 0;
}

static int check(struct buddyfs *fs, const struct tune_request *request,
                 struct buddyfs_error *error)
{
    if (request->label && strlen(request->label) > BUDDYFS_LABEL_MAX)
        return error_set(error, -EINVAL, "the label can have at most %d bytes", BUDDYFS_LABEL_MAX);
    bool has_view = request->view == TUNE_ON || (request->view != TUNE_OFF && view_is_on(fs));
    if (has_view && request->has_codec && request->codec.method)
        return error_set(error, -EOPNOTSUPP,
                         "an EROFS view cannot show compressed files; turn the view off");
    int rc = has_view && (request->uuid || request->view == TUNE_ON)
                 ? view_check_uuid(request->uuid ? request->uuid : fs->super.uuid, error)
                 : 0;
    if (rc < 0 || request->view != TUNE_ON)
        return rc;
    rc = view_check_options(fs, error);
    if (rc < 0)
        return rc;
    rc = volume_settle(fs, view_rehearse, error);
    return rc < 0 ? rc : 0;
}

/* The view was withdrawn when the volume was opened; this takes its seal away too. */
static int forget_view(struct buddyfs *fs)
{
    fs->volume->view = (struct view){0};
    fs->super.read_only_compatible &= ~FEATURE_VIEW;
    int rc = device_flush(fs->volume->device);
    return rc < 0 ? rc : erofs_super_withdraw(fs->volume->device, 0);
}

/* Superblocks with two UUIDs would look like two volumes, but a detached volume needs no mirror. */
static int commit_uuid(struct buddyfs *fs, const uint8_t *uuid)
{
    fs->super.detached = true;
    int rc = fs_commit_anyway(fs);
    memcpy(fs->super.uuid, uuid, sizeof fs->super.uuid);
    if (rc < 0 || (rc = fs_commit_anyway(fs)) < 0)
        return rc;
    return volume_attach(fs);
}

static int apply(struct buddyfs *fs, const struct tune_request *request)
{
    int rc = request->view == TUNE_OFF && view_is_on(fs) ? forget_view(fs) : 0;
    if (rc < 0)
        return rc;
    if (request->view == TUNE_ON)
        fs->super.read_only_compatible |= FEATURE_VIEW;
    if (request->has_codec || request->view == TUNE_ON)
        settings_store_codec(&fs->super, request->has_codec ? request->codec : (struct codec){0});
    if (request->has_size_limit) {
        settings_store_size_limit(&fs->super, request->size_limit);
        growth_start(fs);
    }
    if (request->label)
        strncpy(fs->super.label, request->label, BUDDYFS_LABEL_MAX);
    return request->uuid ? commit_uuid(fs, request->uuid) : fs_commit_anyway(fs);
}

static int tune(struct buddyfs *fs, const struct tune_request *request, struct buddyfs_error *error)
{
    int rc = fs_commit_for_good(fs);
    if (rc < 0)
        return error_system(error, rc, "cannot write");
    if ((request->size_limit && (rc = check_size_limit(fs, request->size_limit, error)) < 0) ||
        (rc = check(fs, request, error)) < 0)
        return rc;
    if (request->has_backups && (rc = backup_set_scope(fs, request->backups)) < 0)
        return error_system(error, rc, "cannot change its backups");
    rc = fs_fail(fs, apply(fs, request));
    return rc < 0 ? error_system(error, rc, "cannot write") : 0;
}

int volume_tune(struct buddyfs *fs, const struct tune_request *request, struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? error_system(error, rc, NULL) : tune(fs, request, error));
}
