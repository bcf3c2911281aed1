/* The settings of a volume that exists. */
#include "base/bytes.h"
#include "base/error.h"
#include "erofs/super.h"
#include "format/settings.h"
#include "fs/commit/commit.h"
#include "fs/names/backup.h"
#include "fs/view/scan.h"
#include "fs/view/view.h"
#include "fs/volume/atomic.h"
#include "fs/volume/growth.h"
#include "fs/volume/rebuild_space.h"
#include "fs/volume/volume.h"
#include "fs/whole/recompress.h"
#include "fs/whole/resize.h"

#define KNOWN_FIELDS (2 * BUDDYFS_TUNE_SIZE_LIMIT - 1)

struct tune_request {
    unsigned fields;
    const struct buddyfs_settings *to;
    const uint8_t *uuid; /* NULL to keep it */
    bool view_on, view_off;
    struct codec codec; /* as it will be */
};

void buddyfs_settings(struct buddyfs *fs, struct buddyfs_settings *settings)
{
    const struct super *super = &fs->super;
    fs_lock(fs);
    *settings = (struct buddyfs_settings){.erofs = view_is_on(fs),
                                          .backups = backup_scope_public(backup_scope_of(super)),
                                          .codec = codec_public(settings_codec(super)),
                                          .size_limit = settings_size_limit(super)};
    memcpy(settings->label, super->label, sizeof settings->label);
    memcpy(settings->uuid, super->uuid, sizeof settings->uuid);
    fs_unlock(fs);
}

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
    bool sets_limit = request->fields & BUDDYFS_TUNE_SIZE_LIMIT;
    uint64_t most = sets_limit ? request->to->size_limit : fs->volume->growth.limit;
    if ((rc = resize_to_settle(fs, most, view_rehearse, error)) < 0)
        return rc == -EOPNOTSUPP ? NEEDS_REWRITING : rc;
    if (view_is_on(fs) || request->codec.method || fs->volume->view.needs.methods)
        return 0;
    return view_check_uncompressed(fs_geometry(fs)->block_size, error);
}

static int check(struct buddyfs *fs, const struct tune_request *request,
                 struct buddyfs_error *error)
{
    bool has_view = request->view_on || (!request->view_off && view_is_on(fs));
    int rc = has_view && (request->uuid || request->view_on)
                 ? view_check_uuid(request->uuid ? request->uuid : fs->super.uuid, error)
                 : 0;
    return rc < 0 || !request->view_on ? rc : check_view(fs, request, error);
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
    int rc = request->view_off && view_is_on(fs) ? forget_view(fs) : 0;
    if (rc < 0)
        return rc;
    if (request->view_on)
        fs->super.read_only_compatible |= view_flags(fs, fs->volume->view.needs);
    if (request->fields & BUDDYFS_TUNE_CODEC)
        settings_store_codec(&fs->super, request->codec);
    if (request->fields & BUDDYFS_TUNE_SIZE_LIMIT) {
        settings_store_size_limit(&fs->super, request->to->size_limit);
        growth_start(fs);
    }
    if (request->fields & BUDDYFS_TUNE_LABEL)
        strncpy(fs->super.label, request->to->label, sizeof fs->super.label);
    return request->uuid ? commit_uuid(fs, request->uuid) : fs_commit_anyway(fs);
}

static int tune(struct buddyfs *fs, const struct tune_request *request, struct buddyfs_error *error)
{
    int rc = fs_commit_for_good(fs);
    if (rc < 0)
        return error_system(error, rc, "cannot write");
    uint64_t limit = request->fields & BUDDYFS_TUNE_SIZE_LIMIT ? request->to->size_limit : 0;
    if ((limit && (rc = check_size_limit(fs, limit, error)) < 0) ||
        (rc = check(fs, request, error)) != 0)
        return rc;
    if (request->fields & BUDDYFS_TUNE_BACKUPS &&
        (rc = backup_set_scope(fs, backup_scope_from(request->to->backups))) < 0)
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

int buddyfs_tune(struct buddyfs *fs, unsigned fields, const struct buddyfs_settings *settings,
                 struct buddyfs_error *error)
{
    if (fields & ~(unsigned)KNOWN_FIELDS || settings->backups > BUDDYFS_BACKUPS_NONE ||
        !SPARE_IS_ZERO(settings))
        return error_too_new(error);
    if (fields & BUDDYFS_TUNE_LABEL && !memchr(settings->label, '\0', sizeof settings->label))
        return error_set(error, -EINVAL, "the label can have at most %d bytes", BUDDYFS_LABEL_MAX);
    if (volume_is_atomic(fs))
        return error_set(error, -EBUSY, "in use: an atomic change is under way");
    struct tune_request request = {fields,
                                   settings,
                                   .uuid = fields & BUDDYFS_TUNE_UUID ? settings->uuid : NULL,
                                   .view_on = fields & BUDDYFS_TUNE_EROFS && settings->erofs,
                                   .view_off = fields & BUDDYFS_TUNE_EROFS && !settings->erofs,
                                   .codec = settings_codec(&fs->super)};
    int rc = fields & BUDDYFS_TUNE_CODEC
                 ? volume_accept_codec(settings->codec, &request.codec, error)
                 : 0;
    if (rc == 0)
        rc = try_to_tune(fs, &request, error);
    if (rc == NEEDS_REWRITING && (rc = rewrite_for_view(fs, error)) == 0)
        rc = try_to_tune(fs, &request, error);
    return rc == NEEDS_REWRITING ? -EOPNOTSUPP : rc;
}
