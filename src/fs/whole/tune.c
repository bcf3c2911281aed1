#include "fs/whole/tune.h"

#include "base/error.h"
#include "erofs/super.h"
#include "format/settings.h"
#include "fs/commit/commit.h"
#include "fs/names/backup.h"
#include "fs/view/scan.h"
#include "fs/view/view.h"
#include "fs/volume/growth.h"
#include "fs/volume/rebuild_space.h"
#include "fs/whole/recompress.h"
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

#define NEEDS_REWRITING 1

static int check_view(struct buddyfs *fs, const struct tune_request *request,
                      struct buddyfs_error *error)
{
    int rc = view_check_geometry(fs_geometry(fs), error);
    if (rc < 0)
        return rc;
    if ((rc = volume_settle(fs, view_rehearse, error)) < 0)
        return rc == -EOPNOTSUPP ? NEEDS_REWRITING : rc;
    struct codec codec = request->has_codec ? request->codec : settings_codec(&fs->super);
    if (view_is_on(fs) || codec.method || fs->volume->view.needs.methods)
        return 0;
    return view_check_uncompressed(fs_geometry(fs)->block_size, error);
}

static int check(struct buddyfs *fs, const struct tune_request *request,
                 struct buddyfs_error *error)
{
    if (request->label && strlen(request->label) > BUDDYFS_LABEL_MAX)
        return error_set(error, -EINVAL, "the label can have at most %d bytes", BUDDYFS_LABEL_MAX);
    bool has_view = request->view == TUNE_ON || (request->view != TUNE_OFF && view_is_on(fs));
    int rc = has_view && (request->uuid || request->view == TUNE_ON)
                 ? view_check_uuid(request->uuid ? request->uuid : fs->super.uuid, error)
                 : 0;
    return rc < 0 || request->view != TUNE_ON ? rc : check_view(fs, request, error);
}

/* The view was withdrawn when the volume was opened; this takes its seal away too. */
static int forget_view(struct buddyfs *fs)
{
    fs->volume->view = (struct view){0};
    fs->super.read_only_compatible &= ~(FEATURE_VIEW | FEATURE_VIEW_COMPRESSED);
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
        fs->super.read_only_compatible |= view_flags(fs, fs->volume->view.needs);
    if (request->has_codec)
        settings_store_codec(&fs->super, request->codec);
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
        (rc = check(fs, request, error)) != 0)
        return rc;
    if (request->has_backups && (rc = backup_set_scope(fs, request->backups)) < 0)
        return error_system(error, rc, "cannot change its backups");
    rc = fs_fail(fs, apply(fs, request));
    return rc < 0 ? error_system(error, rc, "cannot write") : 0;
}

static int try_to_tune(struct buddyfs *fs, const struct tune_request *request,
                       struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? error_system(error, rc, NULL) : tune(fs, request, error));
}

static int rewrite_for_view(struct buddyfs *fs, struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    struct codec codec = settings_codec(&fs->super);
    if (!codec.method)
        codec = codec_default(fs->super.incompatible & FEATURE_ZSTD ? COMPRESSION_ZSTD
                                                                    : COMPRESSION_ZLIB);
    rc = fs_leave(fs, rc < 0 ? rc : recompress_chunks(fs, codec, view_cannot_expand));
    /* Twins that were parted should share again even if the rest has found no room. */
    int finished = rc == 0 || rc == -ENOSPC ? recompress_finish(fs) : 0;
    rc = rc < 0 ? rc : finished;
    if (rc == -ENOSPC)
        return error_set(error, rc,
                         "no room to rewrite the files that the kernel cannot expand; add half of "
                         "its size with 'buddyfs resize' and try again; 'buddyfs resize min' gives "
                         "back what is left");
    return rc < 0 ? error_system(error, rc, "cannot rewrite its files for the EROFS view") : 0;
}

int volume_tune(struct buddyfs *fs, const struct tune_request *request, struct buddyfs_error *error)
{
    int rc = try_to_tune(fs, request, error);
    if (rc == NEEDS_REWRITING && (rc = rewrite_for_view(fs, error)) == 0)
        rc = try_to_tune(fs, request, error);
    return rc == NEEDS_REWRITING ? -EOPNOTSUPP : rc;
}
