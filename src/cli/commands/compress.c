/* buddyfs compress: rewrites the files of an image with another compression. */
#include <limits.h>
#include <stdlib.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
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

static uint64_t used_bytes(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return (info.blocks - info.reserved_blocks - info.free_blocks) * info.block_size;
}

/* `given` is NULL for the image's own setting. */
static int run(const struct image *image, const struct buddyfs_codec *given, const struct cli *cli)
{
    struct buddyfs_settings own;
    buddyfs_settings(image->fs, &own);
    if (!given && !own.codec.method)
        return cli_error(image->path, "has no compression of its own; give -z zstd, zlib or none");
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli->quiet);
    struct buddyfs_error why;
    const char *const *paths = cli->operands[1] ? (const char *const *)cli->operands + 1 : NULL;
    int error = buddyfs_compress(image->fs, paths, given ? *given : own.codec, &monitor, &why);
    cli_progress_end(&progress);
    return error ? cli_error(image->path, "%s", why.message) : 0;
}

int command_compress(int argc, char **argv)
{
    struct cli cli;
    struct buddyfs_codec codec, *given = NULL;
    cli_init(&cli, &command, argc, argv);
    for (; cli_next(&cli); given = &codec)
        codec = codec_public(cli_compression(&cli, cli.value));
    cli_expect(&cli, 1, INT_MAX);
    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    uint64_t before = used_bytes(image.fs);
    int status = run(&image, given, &cli);
    uint64_t after = used_bytes(image.fs);
    if ((status = image_close(&image, status)) != 0 || cli.quiet)
        return status;
    cli_put_name(stdout, image.path);
    printf(": its content took %s, and now takes %s\n", number_format_size(before).text,
           number_format_size(after).text);
    return 0;
}
