/* buddyfs tune: changes an image's settings. */
#include <stdlib.h>
#include <string.h>
#include <uuid.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/output.h"
#include "fs/whole/tune.h"

enum {
    KEY_EROFS = CLI_LONG_ONLY,
    KEY_BACKUPS,
    KEY_GROW,
};

static const struct cli_option options[] = {
    {'L', "label", "TEXT", "name the volume, in at most 63 bytes; '' for no name"},
    {'U', "uuid", "UUID|random", "give the volume this UUID, or a new random one"},
    {'z', "compress", "METHOD[:LEVEL]", "how later writers compress: zstd, zlib or none"},
    {KEY_GROW, "grow", "MAX|on|off", "let writers extend the image: up to MAX, freely, or not"},
    {KEY_EROFS, "erofs", "on|off", "keep a view that the kernel mounts as EROFS, or drop it"},
    {KEY_BACKUPS, "backups", "WHICH", "names to keep twice, for repairs: all, directories or none"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs tune",
    .usage = "[options] IMAGE",
    .about = "Change the settings of a filesystem that is not mounted; 'buddyfs info' shows them.\n"
             "A power cut loses nothing.",
    .options = options,
    .examples = "buddyfs tune -L backup -U random disk.img\n"
                "buddyfs tune --erofs on disk.img",
};

static void parse_option(const struct cli *cli, int key, struct tune_request *request, uuid_t uuid)
{
    static const char *const switches[] = {"off", "on", NULL};
    if (key == KEY_EROFS) {
        request->view = cli_choice(cli, cli->value, switches) ? TUNE_ON : TUNE_OFF;
    } else if (key == KEY_BACKUPS) {
        request->backups = cli_backups(cli, cli->value);
        request->has_backups = true;
    } else if (key == KEY_GROW) {
        request->size_limit = cli_size_limit(cli, cli->value);
        request->has_size_limit = true;
    } else if (key == 'z') {
        request->codec = cli_compression(cli, cli->value);
        request->has_codec = true;
    } else if (key == 'L') {
        if (strlen(cli->value) > BUDDYFS_LABEL_MAX)
            cli_usage_error(cli, "a label can have at most %d bytes", BUDDYFS_LABEL_MAX);
        request->label = cli->value;
    } else {
        if (strcmp(cli->value, "random") == 0)
            uuid_generate_random(uuid);
        else if (uuid_parse(cli->value, uuid) != 0)
            cli_usage_error(cli, "'%s' is not a UUID; 'random' makes one", cli->value);
        request->uuid = uuid;
    }
}

int command_tune(int argc, char **argv)
{
    struct cli cli;
    struct tune_request request = {0};
    uuid_t uuid;
    bool has_change = false;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli)); has_change = true)
        parse_option(&cli, key, &request, uuid);
    cli_expect(&cli, 1, 1);
    if (!has_change)
        cli_usage_error(&cli, "nothing to change; give -L, -U, -z, --grow, --erofs or --backups");

    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    struct buddyfs_error why = {0};
    int status = 0;
    if (volume_tune(image.fs, &request, &why) != 0)
        status = cli_error(image.path, "%s", why.message);
    return image_close(&image, status);
}
