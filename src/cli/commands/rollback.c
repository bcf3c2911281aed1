/* buddyfs rollback: makes a snapshot's files the present ones. */
#include <stdlib.h>

#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/output.h"

static const struct cli_command command = {
    .name = "buddyfs rollback",
    .usage = "[options] IMAGE NAME",
    .about =
        "Take an image that is not mounted back to a snapshot. All snapshots stay, later ones\n"
        "too. Changes that are in no snapshot are lost.",
    .examples = "buddyfs rollback disk.img monday",
};

int command_rollback(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 2, 2);
    if (cli_is_directory(cli.operands[0]))
        return cli_error(cli.operands[0], "is a directory; unmount it, and give the image");

    struct image image;
    struct buddyfs_error why;
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    int error = buddyfs_rollback(image.fs, cli.operands[1], &why);
    return image_close(&image, error ? cli_error(image.path, "%s", why.message) : 0);
}
