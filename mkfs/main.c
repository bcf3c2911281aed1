/*
 * mkbuddyfs. Most volumes are built in one pass over their inputs. A second pass, which copies the
 * first one's volume in the order of its names, follows where that gives a better image:
 *
 *   - a reproducible image must not depend on the order or the dialect of an archive;
 *   - an archive may hold a file's content under a name that is excluded, and link to it later;
 *   - an archive has the content of a hard link only once, and --no-hardlinks needs it again;
 *   - content that a later entry replaced should take no room.
 */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/content/inputs.h"
#include "cli/image/transfer.h"
#include "cli/output/output.h"
#include "target.h"
#include "text/number.h"
#include "transfer/host/build_device.h"

#define WASTE_TOLERATED 200 /* one part in this many of the content */
#define SALT_MARGIN 128     /* and of the tree */

/* A volume that is being built. */
struct pass {
    struct workpiece work;
    struct importer importer;
    const char *image;
    struct codec codec;
};

struct job {
    struct request request;
    struct target target;
    struct inputs inputs;
    struct pass first, second;
    struct cli_observer observer;
    struct buffer failure; /* of a device table */
};

/* A failure of the host's write is the cause of whatever else went wrong. `place` may be NULL. */
static int report(const struct pass *pass, const char *place, const char *cause)
{
    int error = build_device_error(pass->work.device);
    if (error)
        return cli_error(pass->image, "cannot write: %s", strerror(-error));
    return cli_error(place, "%s", cause);
}

static int make_root(const struct request *request, struct pass *pass)
{
    struct file_entry root = cli_content_root(&request->content);
    int error = importer_add(&pass->importer, &root);
    return error ? report(pass, pass->image, importer_strerror(&pass->importer, error)) : 0;
}

/* An image that is compressed and sized to its content is meant to be as small as it can be. */
static enum backup_scope backups_for(const struct job *job)
{
    const struct request *request = &job->request;
    if (request->has_backups)
        return request->backups;
    return request->codec.method && !job->target.size && !request->size_limit ? BACKUP_DIRECTORIES
                                                                              : BACKUP_ALL;
}

static int begin_pass(struct job *job, struct pass *pass, bool scratch)
{
    const struct request *request = &job->request;
    if (target_begin(&job->target, scratch, &pass->work))
        return EXIT_FAILURE;
    pass->codec = scratch ? (struct codec){0} : request->codec;
    pass->image = request->image;
    pass->importer = (struct importer){.overrides = &request->content.overrides,
                                       .excluded_xattrs = request->content.excluded_xattrs};
    struct buddyfs_format format = request->format;
    format.size = scratch ? 0 : job->target.size;
    struct volume_tuning tuning = {.reproducible = request->content.overrides.reproducible,
                                   .view = request->erofs,
                                   .dedup = request->dedup,
                                   .backups = backups_for(job),
                                   .codec = pass->codec,
                                   .size_limit = request->size_limit};
    struct buddyfs_error why = {0};
    if (build_begin(pass->work.device, &format, &tuning, &pass->importer.fs, &why) != 0)
        return report(pass, pass->image, why.message);
    return make_root(request, pass);
}

static int fill(struct job *job, struct pass *pass, const struct opened_input *opened)
{
    const struct request *request = &job->request;
    struct pipeline_options options = {request->format.block_size, pass->codec, request->jobs,
                                       &job->observer.observer};
    cli_observer_start(&job->observer, "Building", request->quiet);
    int result = input_add(opened, &pass->importer, options);
    cli_observer_end(&job->observer);
    return result < 0 ? report(pass, NULL, source_failure(opened->source)) : 0;
}

static void end_pass(struct pass *pass)
{
    if (pass->importer.fs)
        volume_abandon(pass->importer.fs);
    importer_free(&pass->importer);
    workpiece_close(&pass->work);
    *pass = (struct pass){0};
}

static int run_first_pass(struct job *job, bool scratch)
{
    if (begin_pass(job, &job->first, scratch))
        return EXIT_FAILURE;
    job->inputs.host.hidden[0] = job->target.status;
    if (job->first.work.temp.temporary)
        fstat(job->first.work.temp.fd, &job->inputs.host.hidden[1]);
    for (size_t i = 0; i < job->inputs.list.count; i++) {
        if (fill(job, &job->first, &job->inputs.list.items[i]))
            return EXIT_FAILURE;
    }
    return 0;
}

static int run_second_pass(struct job *job)
{
    const struct request *request = &job->request;
    temp_file_disown(&job->first.work.temp);
    if (begin_pass(job, &job->second, false))
        return EXIT_FAILURE;
    struct opened_input first = input_of_volume(job->first.importer.fs, &request->content);
    int status = fill(job, &job->second, &first);
    source_close(first.source);
    end_pass(&job->first);
    return status;
}

/* The next build hashes names with another salt, and may need a few more tree nodes. */
static int report_too_small(const struct job *job, const struct buddyfs_info *info, uint64_t needed)
{
    needed += info->metadata_blocks / SALT_MARGIN * info->block_size;
    return cli_error(job->request.image, "%s is too small; it needs %" PRIu64 "k%s",
                     number_format_size(job->target.size).text, divide_up(needed, KIB),
                     job->request.content.input_count > 0 ? ", or give no size" : "");
}

static int finish(struct job *job, struct pass *pass)
{
    const struct request *request = &job->request;
    if (inputs_apply_devtables(&job->inputs, &pass->importer, &job->failure))
        return report(pass, NULL, buffer_text(&job->failure));
    int error = container_store(pass->importer.fs, &job->inputs.container);
    if (error)
        return report(pass, pass->image, importer_strerror(&pass->importer, error));
    struct buddyfs_info info;
    buddyfs_info(pass->importer.fs, &info);
    struct buddyfs_error why = {0};
    uint64_t size = 0;
    error = build_finish(pass->importer.fs, request->room, &size, &why);
    pass->importer.fs = NULL;
    if (error == -ENOSPC && job->target.size && size > job->target.size &&
        !build_device_error(pass->work.device))
        return report_too_small(job, &info, size);
    if (error)
        return report(pass, pass->image, why.message);
    if (request->size_limit && size > request->size_limit)
        return cli_error(request->image, "needs %s, which is above the limit of --grow",
                         number_format_size(size).text);
    if (target_finish(&job->target, &pass->work, size))
        return EXIT_FAILURE;
    if (!request->quiet) {
        cli_put_name(stdout, request->image);
        printf(": BuddyFS of %s, with %" PRIu64 " inode%s\n", number_format_size(size).text,
               info.inodes, info.inodes == 1 ? "" : "s");
    }
    return 0;
}

static bool foresees_second_pass(const struct job *job)
{
    const struct request *request = &job->request;
    const struct content *content = &request->content;
    if (cli_content_has_archive(content) &&
        (content->overrides.reproducible || content->excludes.count > 0 || content->no_links))
        return true;
    /* Layers can exceed a size that the result fits. */
    return job->inputs.list.count > 1 && request->format.size;
}

static int run(struct job *job)
{
    if (inputs_open(&job->inputs, &job->request.content, &job->observer.observer) ||
        target_open(&job->target, &job->request))
        return EXIT_FAILURE;
    bool twice = foresees_second_pass(job);
    if (run_first_pass(job, twice))
        return EXIT_FAILURE;
    const struct importer *first = &job->first.importer;
    bool is_wasteful = !job->target.size && first->replaced > first->stored / WASTE_TOLERATED;
    if (!twice && !is_wasteful)
        return finish(job, &job->first);
    return run_second_pass(job) ? EXIT_FAILURE : finish(job, &job->second);
}

int main(int argc, char **argv)
{
    struct job job = {0};
    request_parse(&job.request, argc, argv);
    signal(SIGXFSZ, SIG_IGN); /* so that a limit on file size is an error like any other */
    int status = run(&job);

    end_pass(&job.first);
    end_pass(&job.second);
    target_close(&job.target);
    inputs_close(&job.inputs);
    buffer_free(&job.failure);
    cli_content_free(&job.request.content);
    return cli_finish(status, EXIT_FAILURE);
}
