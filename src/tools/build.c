/*
 * buddyfs_build(). Most volumes are built in one pass over their inputs. A second pass, which
 * copies the first one's volume in the order of its names, follows where that gives a better image:
 *
 *   - a reproducible image must not depend on the order or the dialect of an archive;
 *   - an archive may hold a file's content under a name that is excluded, and link to it later;
 *   - an archive has the content of a hard link only once, and separate files need it again;
 *   - content that a later entry replaced should take no room.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "erofs/super.h"
#include "fs/view/view.h"
#include "fs/whole/build.h"
#include "text/number.h"
#include "transfer/build/inputs.h"
#include "transfer/build/target.h"
#include "transfer/host/build_device.h"

#define WASTE_TOLERATED 200 /* one part in this many of the content */
#define SALT_MARGIN 128     /* and of the tree */
#define KNOWN_FLAGS (2 * BUDDYFS_BUILD_NO_DEDUP - 1)

/*
 * Each chunk ends in a block of its own, half empty. So the smaller the chunks, the smaller that.
 */
static const uint32_t default_block_size[] = {
    [COMPRESSION_NONE] = BLOCK_SIZE_DEFAULT, [COMPRESSION_ZLIB] = 1024, [COMPRESSION_ZSTD] = 512};

/* A volume that is being built. */
struct pass {
    struct workpiece work;
    struct importer importer;
    struct codec codec;
};

struct job {
    const struct buddyfs_build *build;
    const struct buddyfs_monitor *monitor;
    const char *path;
    struct buffer *why;
    struct buddyfs_format format; /* these two have their defaults filled in */
    struct codec codec;
    struct target target;
    struct inputs inputs;
    struct pass first, second;
};

/* A failure of the host's write is the cause of whatever else went wrong. */
static int blame(const struct job *job, const struct pass *pass, int error)
{
    int host = !error || pass->work.is_supplied ? 0 : build_device_error(pass->work.device);
    return host ? failure_system(job->why, host, job->path, "write") : error;
}

static int report(const struct job *job, const struct pass *pass, int error, const char *cause)
{
    return blame(job, pass, failure_set(job->why, error, job->path, "%s", cause));
}

/* An image that is compressed and sized to its content is meant to be as small as it can be. */
static enum backup_scope backups_for(const struct job *job)
{
    if (job->build->backups)
        return backup_scope_from(job->build->backups);
    return job->codec.method && !job->target.size && !job->build->size_limit ? BACKUP_DIRECTORIES
                                                                             : BACKUP_ALL;
}

static int begin_pass(struct job *job, struct pass *pass, bool scratch)
{
    int error = target_begin(&job->target, scratch, &pass->work);
    if (error)
        return error;
    pass->codec = scratch ? (struct codec){0} : job->codec;
    pass->importer = (struct importer){.overrides = &job->inputs.overrides,
                                       .excluded_xattrs = job->build->content.excluded_xattrs};
    struct buddyfs_format format = job->format;
    format.size = scratch ? 0 : job->target.size;
    struct volume_tuning tuning = {.reproducible = job->inputs.overrides.reproducible,
                                   .backups = backups_for(job),
                                   .codec = pass->codec,
                                   .size_limit = job->build->size_limit};
    struct buddyfs_error why = {0};
    error = build_begin(pass->work.device, &format, &tuning, &pass->importer.fs, &why);
    return error ? report(job, pass, error, why.message)
                 : blame(job, pass, inputs_add_root(&job->inputs, &pass->importer));
}

static void end_pass(struct pass *pass)
{
    volume_abandon(pass->importer.fs);
    importer_free(&pass->importer);
    workpiece_close(&pass->work);
    *pass = (struct pass){0};
}

static int run_first_pass(struct job *job, bool scratch)
{
    int error = begin_pass(job, &job->first, scratch);
    job->inputs.host.hidden[0] = job->target.status;
    if (job->first.work.temp.temporary)
        fstat(job->first.work.temp.fd, &job->inputs.host.hidden[1]);
    for (size_t i = 0; !error && i < job->inputs.list.count; i++)
        error = blame(job, &job->first,
                      inputs_add(&job->inputs, &job->inputs.list.items[i], &job->first.importer,
                                 job->first.codec));
    return error;
}

static int run_second_pass(struct job *job)
{
    temp_file_disown(&job->first.work.temp);
    int error = begin_pass(job, &job->second, false);
    if (error)
        return error;
    error = inputs_add_volume(&job->inputs, job->first.importer.fs, BUDDYFS_ROOT, "",
                              &job->second.importer, job->codec);
    error = blame(job, &job->second, error);
    end_pass(&job->first);
    return error;
}

/* The next build hashes names with another salt, and may need a few more tree nodes. */
static int report_too_small(const struct job *job, const struct buddyfs_info *info, uint64_t needed)
{
    needed += info->metadata_blocks / SALT_MARGIN * info->block_size;
    return failure_set(job->why, -ENOSPC, job->path, "%s is too small; it needs %" PRIu64 "k%s",
                       number_format_size(job->target.size).text, divide_up(needed, KIB),
                       job->build->content.input_count > 0 ? ", or give no size" : "");
}

static int add_the_rest(struct job *job, struct pass *pass)
{
    int error = inputs_apply_devtables(&job->inputs, &pass->importer);
    if (error)
        return blame(job, pass, error);
    error = container_store(pass->importer.fs, &job->inputs.container);
    if (!error)
        error = monitor_update(job->monitor, "Finishing", 0, 0);
    return error ? report(job, pass, error, importer_strerror(&pass->importer, error)) : 0;
}

static int finish(struct job *job, struct pass *pass, struct buddyfs_build_result *result)
{
    const struct buddyfs_build *build = job->build;
    int error = add_the_rest(job, pass);
    if (error)
        return error;
    struct buddyfs_info info;
    buddyfs_info(pass->importer.fs, &info);
    struct buddyfs_error why = {0};
    uint64_t size = 0;
    error = build_finish(pass->importer.fs,
                         (struct build_room){build->free_bytes, build->free_share}, &size, &why);
    pass->importer.fs = NULL;
    if (error == -ENOSPC && job->target.size && size > job->target.size)
        return blame(job, pass, report_too_small(job, &info, size));
    if (error)
        return report(job, pass, error, why.message);
    if (build->size_limit && size > build->size_limit)
        return failure_set(job->why, -ENOSPC, job->path,
                           "needs %s, which is above its limit of growth",
                           number_format_size(size).text);
    *result = (struct buddyfs_build_result){size, info.inodes};
    struct erofs_found view;
    if ((error = erofs_super_read(pass->work.device, &view)))
        return report(job, pass, error, "cannot read it back");
    if (view.visible)
        snprintf(result->oldest_linux, sizeof result->oldest_linux, "%s",
                 erofs_oldest_linux(view.needs));
    return target_finish(&job->target, &pass->work, size);
}

static bool foresees_second_pass(const struct job *job)
{
    const struct inputs *inputs = &job->inputs;
    if (content_has_archive(inputs->content) &&
        (inputs->overrides.reproducible || inputs->excludes.patterns.count ||
         inputs->host.no_links))
        return true;
    /* Layers can exceed a size that the result fits. */
    return job->inputs.list.count > 1 && job->format.size;
}

static int run(struct job *job, struct buddyfs_build_result *result)
{
    int error = inputs_open(&job->inputs);
    if (error || (error = target_open(&job->target)))
        return error;
    bool twice = foresees_second_pass(job);
    if ((error = run_first_pass(job, twice)))
        return error;
    const struct importer *first = &job->first.importer;
    bool is_wasteful = !job->target.size && first->replaced > first->stored / WASTE_TOLERATED;
    if (!twice && !is_wasteful)
        return finish(job, &job->first, result);
    return (error = run_second_pass(job)) ? error : finish(job, &job->second, result);
}

/* Checks the request, and fills in its defaults. */
static int understand(struct job *job, struct buddyfs_error *why)
{
    const struct buddyfs_build *build = job->build;
    struct buddyfs_format *format = &job->format;
    if (build->flags & ~(uint64_t)KNOWN_FLAGS || build->backups > BUDDYFS_BACKUPS_NONE ||
        !SPARE_IS_ZERO(build))
        return error_too_new(why);
    if (!(build->free_share >= 0 && build->free_share < 1))
        return error_set(why, -EINVAL, "the free share must be from 0 to below 1");
    if (build->size_limit && (build->offset || build->flags & BUDDYFS_BUILD_EMBED))
        return error_set(why, -EINVAL, "a volume that grows needs a file to itself");
    int error = volume_accept_codec(build->codec, &job->codec, why);
    if (error)
        return error;
    if (!format->block_size)
        format->block_size = default_block_size[job->codec.method];
    if (job->codec.method == COMPRESSION_ZSTD && !(build->flags & BUDDYFS_BUILD_NO_DEDUP))
        format->flags |= BUDDYFS_FORMAT_DEDUP;
    if (!(format->flags & BUDDYFS_FORMAT_EROFS))
        return 0;
    return job->codec.method ? 0 : view_check_uncompressed(format->block_size, why);
}

int buddyfs_build(const char *path, const struct buddyfs_build *build,
                  const struct buddyfs_monitor *monitor, struct buddyfs_build_result *result,
                  char **message)
{
    struct buffer why = {0};
    path = build->format.device ? NULL : path;
    struct job job = {build,
                      monitor,
                      path,
                      &why,
                      build->format,
                      .target = {path, build, monitor, &why},
                      .inputs = {&build->content, monitor, path, &why}};
    struct buddyfs_error refusal;
    int error = understand(&job, &refusal);
    if (error)
        failure_describe(&why, path, "%s", refusal.message);
    else
        error = run(&job, result ? result : &(struct buddyfs_build_result){0});
    end_pass(&job.first);
    end_pass(&job.second);
    target_close(&job.target);
    inputs_close(&job.inputs);
    return failure_publish(&why, error, message);
}
