/*
 * buddyfs import: applies what mkbuddyfs would build from to an image that exists.
 *
 * With --delete, no source may see the old files, or the result would differ from a fresh build's.
 * One tree cannot. Any other sources are put together in a scratch volume first.
 */
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/content/inputs.h"
#include "cli/image/image.h"
#include "cli/output/output.h"
#include "cli/output/temp_file.h"
#include "transfer/host/build_device.h"
#include "transfer/volume/import.h"

enum {
    KEY_DELETE = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_DELETE, "delete", NULL, "remove all that the sources lack, in the whole image"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs import",
    .usage = "[options] IMAGE",
    .about = "Apply trees, archives and container images to an image that exists, all or nothing.\n"
             "Only what differs is written.",
    .options = options,
    .shared_options = cli_content_options,
    .examples = "buddyfs import -d overlay --owner 0:0 disk.img\n"
                "buddyfs import --delete -d rootfs disk.img",
};

struct scratch {
    struct temp_file file;
    struct device *device;
    struct importer importer;
};

struct job {
    struct content content;
    bool prunes, quiet;
    struct inputs inputs;
    struct cli_observer observer;
    struct scratch scratch;
    struct image image;
    struct import import;
};

static int add(struct job *job, struct importer *importer, const struct opened_input *opened)
{
    struct buddyfs_info info;
    buddyfs_info(importer->fs, &info);
    struct pipeline_options plain = {info.block_size, .observer = &job->observer.observer};
    cli_observer_start(&job->observer, "Importing", job->quiet);
    int result = input_add(opened, importer, plain);
    cli_observer_end(&job->observer);
    int host = job->scratch.device ? build_device_error(job->scratch.device) : 0;
    if (result < 0 && host)
        return cli_error(job->content.image, "cannot write a scratch file: %s", strerror(-host));
    return result < 0 ? cli_source_error(opened->source) : 0;
}

static int add_all(struct job *job, struct importer *importer)
{
    int status = 0;
    for (size_t i = 0; !status && i < job->inputs.list.count; i++) {
        const struct opened_input *opened = &job->inputs.list.items[i];
        bool filters = importer->update && opened->input->kind != INPUT_TREE;
        importer->excludes = filters ? (void *)job->content.excludes.items : NULL;
        status = add(job, importer, opened);
    }
    return status;
}

static struct importer importer_for(const struct job *job, struct buddyfs *fs)
{
    return (struct importer){fs, &job->content.overrides, job->content.excluded_xattrs};
}

static int fill_scratch(struct job *job)
{
    struct scratch *scratch = &job->scratch;
    const char *image = job->content.image;
    struct stat target;
    bool is_file = stat(image, &target) == 0 && S_ISREG(target.st_mode);
    int error = temp_file_open_scratch(&scratch->file, is_file ? image : NULL);
    if (error)
        return cli_error(image, "cannot make a scratch file: %s", strerror(-error));
    scratch->device = memory_check(
        build_device_open((struct build_device_config){.fd = scratch->file.fd, .scratch = true}));
    scratch->importer = importer_for(job, NULL);
    struct buddyfs_error why;
    if (build_begin(scratch->device, &(struct buddyfs_format){0},
                    &(struct volume_tuning){.backups = BACKUP_NONE}, &scratch->importer.fs, &why))
        return cli_error(image, "%s", why.message);
    struct file_entry root = cli_content_root(&job->content);
    if ((error = importer_add(&scratch->importer, &root)) != 0)
        return cli_error(image, "%s", importer_strerror(&scratch->importer, error));
    return add_all(job, &scratch->importer);
}

static int add_sources(struct job *job)
{
    const struct content *content = &job->content;
    struct importer *importer = &job->import.importer;
    if (!job->prunes ||
        (content->input_count == 1 && !cli_content_has_archive(content) && !*content->inputs[0].at))
        return add_all(job, importer);
    if (fill_scratch(job))
        return EXIT_FAILURE;
    struct opened_input whole = input_of_volume(job->scratch.importer.fs, content);
    int status = add(job, importer, &whole);
    source_close(whole.source);
    return status;
}

static int run(struct job *job)
{
    struct buffer failure = {0};
    job->import.importer = importer_for(job, job->image.fs);
    stat(job->image.path, &job->inputs.host.hidden[0]);
    int error = import_begin(&job->import, job->prunes), status = error ? 0 : add_sources(job);
    if (!error && !status && inputs_apply_devtables(&job->inputs, &job->import.importer, &failure))
        status = cli_error(NULL, "%s", buffer_text(&failure));
    buffer_free(&failure);
    if (!error && !status && (job->prunes || job->inputs.container.size))
        error = container_store(job->image.fs, &job->inputs.container);
    if (!error && !status)
        error = import_commit(&job->import);
    return error ? cli_error(job->image.path, "%s", image_strerror(error)) : status;
}

static void parse(struct job *job, struct cli *cli)
{
    struct content *content = &job->content;
    for (int key; (key = cli_next(cli));)
        job->prunes |= !cli_content_parse(content, cli, key);
    if (cli->operand_count > 1)
        cli_usage_error(cli, "name only the image; give a tree with -d, or an archive with -t");
    cli_expect(cli, 1, 1);
    cli_content_check(content, cli);
    if (!content->input_count && (job->prunes || !content->devtable_count))
        cli_usage_error(cli, "nothing to import; give -d, -t, --layer or --oci");
    if (content->no_links && cli_content_has_archive(content) && !job->prunes)
        cli_usage_error(cli, "--no-hardlinks takes an archive only with --delete");
    job->quiet = cli->quiet;
}

int command_import(int argc, char **argv)
{
    struct cli cli;
    struct job job = {.scratch.file.fd = -1};
    cli_init(&cli, &command, argc, argv);
    cli_content_init(&job.content, argc);
    parse(&job, &cli);
    int status = inputs_open(&job.inputs, &job.content, &job.observer.observer) ||
                 image_open(&job.image, &cli, (struct buddyfs_options){.writable = true});
    if (!status)
        status = image_close(&job.image, run(&job));

    import_free(&job.import);
    volume_abandon(job.scratch.importer.fs);
    importer_free(&job.scratch.importer);
    device_close(job.scratch.device);
    temp_file_close(&job.scratch.file);
    inputs_close(&job.inputs);
    cli_content_free(&job.content);
    return status;
}
