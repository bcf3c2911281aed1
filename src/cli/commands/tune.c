/* buddyfs tune: changes an image's settings. */
#include <stdlib.h>
#include <string.h>
#include <uuid.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/output.h"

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

/* Returns the field that it has set. */
static unsigned parse_option(const struct cli *cli, int key, struct buddyfs_settings *settings)
{
    static const char *const switches[] = {"off", "on", NULL};
    switch (key) {
    case KEY_EROFS:
        settings->erofs = cli_choice(cli, cli->value, switches);
        return BUDDYFS_TUNE_EROFS;
    case KEY_BACKUPS:
        settings->backups = cli_backups(cli, cli->value);
        return BUDDYFS_TUNE_BACKUPS;
    case KEY_GROW:
        settings->size_limit = cli_size_limit(cli, cli->value);
        return BUDDYFS_TUNE_SIZE_LIMIT;
    case 'z':
        settings->codec = codec_public(cli_compression(cli, cli->value));
        return BUDDYFS_TUNE_CODEC;
    case 'L':
        if (strlen(cli->value) > BUDDYFS_LABEL_MAX)
            cli_usage_error(cli, "a label can have at most %d bytes", BUDDYFS_LABEL_MAX);
        strncpy(settings->label, cli->value, BUDDYFS_LABEL_MAX);
        return BUDDYFS_TUNE_LABEL;
    default:
        if (strcmp(cli->value, "random") == 0)
            uuid_generate_random(settings->uuid);
        else if (uuid_parse(cli->value, settings->uuid) != 0)
            cli_usage_error(cli, "'%s' is not a UUID; 'random' makes one", cli->value);
        return BUDDYFS_TUNE_UUID;
    }
}

int command_tune(int argc, char **argv)
{
    struct cli cli;
    struct buddyfs_settings settings = {0};
    unsigned fields = 0;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));)
        fields |= parse_option(&cli, key, &settings);
    cli_expect(&cli, 1, 1);
    if (!fields)
        cli_usage_error(&cli, "nothing to change; give -L, -U, -z, --grow, --erofs or --backups");

    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    struct buddyfs_error why = {0};
    int error = buddyfs_tune(image.fs, fields, &settings, &why);
    return image_close(&image, error ? cli_error(image.path, "%s", why.message) : 0);
}
