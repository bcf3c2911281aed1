/* buddyfs compress: rewrites the files of an image with another compression. */
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/output/output.h"
#include "format/format.h"
#include "fs/whole/recompress.h"
#include "text/number.h"

static const struct cli_option options[] = {
    {'z', "compress", "METHOD[:LEVEL]", "zstd, zlib or none (default: the image's setting)"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs compress",
    .usage = "[options] IMAGE [PATH...]",
    .about = "Compress or expand the files that an image holds: all, or those at and below the\n"
             "PATHs. It is safe to stop at any point. 'buddyfs tune -z' is for later writes.",
    .options = options,
    .examples = "buddyfs compress -z zstd disk.img && buddyfs resize disk.img min\n"
                "buddyfs compress -z none disk.img /usr/bin",
};

struct job {
    struct image image;
    struct codec codec;
    struct cli_progress progress;
    uint64_t done;
    bool is_full; /* one error line says it all */
};

static int rewrite(void *arg, const char *path, const struct buddyfs_stat *stat)
{
    (void)path;
    struct job *job = arg;
    if (!S_ISREG(stat->mode) || job->is_full)
        return 0;
    int error = recompress_file(job->image.fs, stat->ino, job->codec);
    job->is_full = error == -ENOSPC;
    cli_progress_update(&job->progress, job->done += stat->size, 0);
    return error;
}

static uint64_t used_bytes(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return (info.blocks - info.reserved_blocks - info.free_blocks) * info.block_size;
}

static int choose_codec(struct job *job, bool is_given)
{
    struct buddyfs_info info;
    buddyfs_info(job->image.fs, &info);
    if (!is_given)
        job->codec = codec_of_options(&(struct buddyfs_options){
            .zlib_level = (unsigned)info.zlib_level, .zstd_level = info.zstd_level});
    if (!is_given && !job->codec.method)
        return cli_error(job->image.path,
                         "has no compression of its own; give -z zstd, zlib or none");
    return 0;
}

static int run(struct job *job, char **paths, bool quiet)
{
    struct edit_walk walk = {.follow = true, .recursive = true, .visit = rewrite, .arg = job};
    cli_progress_start(&job->progress, "Rewriting", CLI_PROGRESS_BYTES, quiet);
    int status = edit_walk(&job->image, paths, &walk);
    int error = recompress_finish(job->image.fs);
    cli_progress_end(&job->progress);
    return error && !status ? cli_error(job->image.path, "%s", image_strerror(error)) : status;
}

int command_compress(int argc, char **argv)
{
    struct cli cli;
    struct job job = {0};
    bool is_given = false;
    cli_init(&cli, &command, argc, argv);
    for (; cli_next(&cli); is_given = true)
        job.codec = cli_compression(&cli, cli.value);
    cli_expect(&cli, 1, INT_MAX);
    if (image_open(&job.image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    char root[] = "/", *all[] = {root, NULL};
    uint64_t before = used_bytes(job.image.fs);
    int status = choose_codec(&job, is_given) ||
                 run(&job, cli.operands[1] ? cli.operands + 1 : all, cli.quiet);
    uint64_t after = used_bytes(job.image.fs);
    if ((status = image_close(&job.image, status)) != 0 || cli.quiet)
        return status;
    cli_put_name(stdout, job.image.path);
    printf(": its content took %s, and now takes %s\n", number_format_size(before).text,
           number_format_size(after).text);
    return 0;
}
