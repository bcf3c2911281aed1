/* buddyfs resize: grows or shrinks an image. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/image/resizing.h"
#include "cli/mount/request.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "fs/volume/census.h"
#include "text/number.h"

static const struct cli_option options[] = {
    {'f', "force", NULL, "grow over other data that follows the filesystem"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs resize",
    .usage = "[options] IMAGE|DIR SIZE|+SIZE|min|max",
    .about =
        "Grow or shrink a filesystem, and its image file with it. One that is mounted can\n"
        "only grow. min makes it as small as its content allows, and max fills its partition,\n"
        "device or file. A power cut loses nothing.",
    .options = options,
    .examples = "buddyfs resize disk.img 2G\n"
                "buddyfs resize disk.img +100M\n"
                "buddyfs resize disk.img min",
};

static void print_result(const char *path, uint64_t before, uint64_t after)
{
    cli_put_name(stdout, path);
    if (after == before)
        printf(": stays at %s\n", number_format_size(after).text);
    else
        printf(": resized from %s to %s\n", number_format_size(before).text,
               number_format_size(after).text);
}

static void warn_of_snapshots(const struct image *image)
{
    struct snapshot last;
    if (snapshot_find_last(image->fs, &last) > 0)
        cli_error(image->path,
                  "warning: deleted files live on in its snapshots, whose blocks cannot move; "
                  "'%s' reaches furthest",
                  last.name);
}

static int resize_image(const struct cli *cli, struct ioctl_resize *request)
{
    struct image image;
    if (image_open(&image, cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli->quiet);
    resizing_run(image.fs, false, &monitor, request);
    cli_progress_end(&progress);
    if (*request->why.message)
        return image_close(&image, cli_error(image.path, "%s", request->why.message));
    if (request->kind == SIZE_MINIMAL)
        warn_of_snapshots(&image);
    return image_close(&image, 0);
}

static int resize_mount(const char *path, const char *place, struct ioctl_resize *request)
{
    struct buddyfs_info volume;
    int directory = cli_mounted_open(place, &volume);
    if (directory < 0)
        return EXIT_FAILURE;
    int error = libc_ioctl(directory, IOCTL_RESIZE, request) < 0 ? -errno : 0;
    close(directory);
    if (error)
        return cli_mounted_error(path, "resize", error);
    return *request->why.message ? cli_error(path, "%s", request->why.message) : 0;
}

static void parse_size(const struct cli *cli, const char *text, struct ioctl_resize *request)
{
    request->kind = strcasecmp(text, "min") == 0   ? SIZE_MINIMAL
                    : strcasecmp(text, "max") == 0 ? SIZE_MAXIMAL
                    : *text == '+'                 ? SIZE_ADDED
                                                   : SIZE_GIVEN;
    if (request->kind == SIZE_GIVEN || request->kind == SIZE_ADDED)
        request->size = cli_size(cli, text + (*text == '+'));
    if (request->kind == SIZE_GIVEN && !request->size)
        cli_usage_error(cli, "the size is 0; for the smallest possible, write min");
}

int command_resize(int argc, char **argv)
{
    struct cli cli;
    struct ioctl_resize request = {0};
    struct mount_entry mount;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        request.force = true;
    cli_expect(&cli, 2, 2);
    cli_expect_image_first(&cli);
    parse_size(&cli, cli.operands[1], &request);
    const char *path = cli.operands[0], *place = cli_mounted_place(&cli, path, &mount);
    int status = place ? resize_mount(path, place, &request) : resize_image(&cli, &request);
    if (status == 0 && !cli.quiet)
        print_result(path, request.before, request.after);
    return status;
}
