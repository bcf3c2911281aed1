/* buddyfs resize: grows or shrinks an image. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/image/partition.h"
#include "cli/output/output.h"
#include "fs/core/fs.h"
#include "fs/volume/census.h"
#include "text/number.h"
#include "transfer/host/range.h"

static const struct cli_option options[] = {
    {'f', "force", NULL, "grow over other data that follows the filesystem"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs resize",
    .usage = "[options] IMAGE SIZE|+SIZE|min|max",
    .about = "Grow or shrink a filesystem that is not mounted, and its image file with it.\n"
             "min makes it as small as its content allows, and max fills its partition, device or\n"
             "file. A power cut loses nothing.",
    .options = options,
    .examples = "buddyfs resize disk.img 2G\n"
                "buddyfs resize disk.img +100M\n"
                "buddyfs resize disk.img min",
};

static uint64_t volume_size(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return info.blocks * info.block_size;
}

/* What follows may be another partition. Only a block device from its start is all ours. */
static int check_data(const char *path, int fd, uint64_t offset, uint64_t from, uint64_t to)
{
    struct range range = {fd, offset + from};
    struct stat status;
    if (offset > 0 || (fstat(fd, &status) == 0 && S_ISREG(status.st_mode)))
        range.length = min64(to - from, excess((uint64_t)lseek(fd, 0, SEEK_END), range.start));
    int found = range_holds_data(range);
    if (found < 0)
        return cli_error(path, "cannot read: %s", strerror(-found));
    return found ? cli_error(path, "other data follows the filesystem; add -f to grow over it") : 0;
}

static int check_growth(const struct image *image, uint64_t offset, uint64_t size, bool force)
{
    int fd = device_descriptor(image->fs->volume->given_device);
    if (cli_refuse_overrun(image->path, fd, offset, size))
        return EXIT_FAILURE;
    struct partition partition;
    bool owns_partition = partition_find(fd, offset, &partition) && partition.start == offset;
    if (force || owns_partition)
        return 0;
    return check_data(image->path, fd, offset, volume_size(image->fs), size);
}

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

int command_resize(int argc, char **argv)
{
    struct cli cli;
    bool force = false;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        force = true;
    cli_expect(&cli, 2, 2);
    cli_expect_image_first(&cli);
    const char *text = cli.operands[1];
    bool is_minimal = strcasecmp(text, "min") == 0, is_relative = *text == '+';
    bool is_maximal = strcasecmp(text, "max") == 0, is_word = is_minimal || is_maximal;
    uint64_t size = is_word ? BUDDYFS_SIZE_MINIMAL : cli_size(&cli, text + is_relative);
    if (size == 0 && !is_word && !is_relative)
        cli_usage_error(&cli, "the size is 0; for the smallest possible, write min");

    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    signal(SIGXFSZ, SIG_IGN);
    uint64_t before = volume_size(image.fs);
    size = is_maximal ? max64(before, partition_room(image.fs->volume->given_device, cli.offset))
                      : size + (is_relative ? before : 0);
    int status = size > before ? check_growth(&image, cli.offset, size, force) : 0;
    struct buddyfs_error why = {0};
    if (status == 0 && buddyfs_resize(image.fs, size, &why) != 0)
        status = cli_error(image.path, "%s", why.message);
    if (status == 0 && is_minimal)
        warn_of_snapshots(&image);
    uint64_t after = volume_size(image.fs);
    status = image_close(&image, status);
    if (status == 0 && !cli.quiet)
        print_result(image.path, before, after);
    return status;
}
