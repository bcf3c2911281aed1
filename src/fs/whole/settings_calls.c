/* The settings and the compression of a volume, as the public interface shows them. */
#include "base/error.h"
#include "base/monitor.h"
#include "format/settings.h"
#include "fs/view/view.h"
#include "fs/volume/atomic.h"
#include "fs/volume/dirwalk.h"
#include "fs/volume/volume.h"
#include "fs/whole/recompress.h"
#include "fs/whole/tune.h"

#include <sys/stat.h>

#define KNOWN_FIELDS (2 * BUDDYFS_TUNE_SIZE_LIMIT - 1)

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
    struct tune_request request = {
        .label = fields & BUDDYFS_TUNE_LABEL ? settings->label : NULL,
        .uuid = fields & BUDDYFS_TUNE_UUID ? settings->uuid : NULL,
        .view = !(fields & BUDDYFS_TUNE_EROFS) ? TUNE_KEEP
                : settings->erofs              ? TUNE_ON
                                               : TUNE_OFF,
        .has_backups = fields & BUDDYFS_TUNE_BACKUPS,
        .backups = backup_scope_from(settings->backups),
        .has_codec = fields & BUDDYFS_TUNE_CODEC,
        .has_size_limit = fields & BUDDYFS_TUNE_SIZE_LIMIT,
        .size_limit = settings->size_limit,
    };
    int rc = request.has_codec ? volume_accept_codec(settings->codec, &request.codec, error) : 0;
    return rc < 0 ? rc : volume_tune(fs, &request, error);
}

struct rewriting {
    struct buddyfs *fs;
    struct codec codec;
    const struct buddyfs_monitor *monitor;
    uint64_t done;
};

static int rewrite(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    (void)name;
    struct rewriting *job = arg;
    int rc = monitor_update(job->monitor, "Rewriting", job->done, 0);
    if (rc < 0 || !S_ISREG(stat->mode))
        return rc;
    job->done += stat->size;
    return recompress_file(job->fs, stat->ino, job->codec);
}

static int refuse_damage(void *arg, const char *name)
{
    (void)arg, (void)name;
    return -EIO;
}

int buddyfs_compress(struct buddyfs *fs, uint64_t ino, struct buddyfs_codec codec,
                     const struct buddyfs_monitor *monitor, struct buddyfs_error *error)
{
    struct rewriting job = {fs, .monitor = monitor};
    struct dirwalk_visitor visitor = {rewrite, NULL, refuse_damage, &job, ino};
    struct buddyfs_stat top;
    int rc = volume_accept_codec(codec, &job.codec, error);
    if (rc < 0)
        return rc;
    if ((rc = buddyfs_stat(fs, ino, &top)) == 0)
        rc = S_ISDIR(top.mode) ? dirwalk_volume(fs, &visitor) : rewrite(&job, "", &top);
    if (rc == 0 && (rc = recompress_finish(fs)) == 0)
        rc = buddyfs_commit(fs);
    return rc < 0 ? error_system(error, rc, "cannot rewrite its files") : 0;
}
