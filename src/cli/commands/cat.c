/* buddyfs cat: prints files of an image. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/output.h"
#include "format/format.h"

static const struct cli_command command = {
    .name = "buddyfs cat",
    .usage = "[options] IMAGE PATH...",
    .about = "Print files of an image. Symbolic links are followed inside the image.",
    .examples = "buddyfs cat disk.img /etc/os-release",
    .reads_snapshots = true,
};

static int print_file(const struct image *image, const char *path)
{
    struct buddyfs_stat stat;
    if (image_find(image, path, true, &stat))
        return EXIT_FAILURE;
    if (S_ISDIR(stat.mode))
        return image_error(image, path, -EISDIR);
    if (!S_ISREG(stat.mode))
        return cli_error(image->path, "%s: is not a regular file", path);

    char *piece = memory_check(malloc(WINDOW));
    ssize_t got = 1;
    for (uint64_t at = 0; got > 0 && !ferror(stdout); at += (uint64_t)got) {
        got = buddyfs_read(image->fs, stat.ino, at, piece, WINDOW);
        fwrite(piece, 1, got > 0 ? (size_t)got : 0, stdout);
    }
    free(piece);
    return got < 0 ? image_error(image, path, (int)got) : 0;
}

int command_cat(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 2, INT_MAX);
    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;
    int status = 0;
    for (char **path = cli.operands + 1; *path; path++)
        status |= print_file(&image, *path);
    return image_close(&image, status);
}
