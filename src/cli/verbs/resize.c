/* buddyfs resize: grows or shrinks an image. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "cli/files/image.h"
#include "cli/output.h"
#include "cli/verbs.h"
#include "lab/number.h"

static const struct cli_command command = {
    .name = "buddyfs resize",
    .usage = "[options] IMAGE SIZE|+SIZE|min",
    .about = "Grow or shrink a filesystem that is not mounted, and its image file with it.\n"
             "min makes it as small as its content allows. A power cut loses nothing.",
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

int verb_resize(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 2, 2);
    const char *text = cli.operands[1];
    bool is_minimal = strcasecmp(text, "min") == 0, is_relative = *text == '+';
    uint64_t size = is_minimal ? BUDDYFS_SIZE_MINIMAL : cli_size(&cli, text + is_relative);
    if (size == 0 && !is_minimal && !is_relative)
        cli_usage_error(&cli, "the size is 0; for the smallest possible, write min");

    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    signal(SIGXFSZ, SIG_IGN);
    uint64_t before = volume_size(image.fs);
    struct buddyfs_error why = {0};
    int error = buddyfs_resize(image.fs, is_relative ? before + size : size, &why);
    uint64_t after = volume_size(image.fs);
    if (image_close(&image, error ? cli_error(image.path, "%s", why.message) : 0))
        return EXIT_FAILURE;
    if (!cli.quiet) {
        cli_put_name(stdout, image.path);
        if (after == before)
            printf(": stays at %s\n", number_format_size(after).text);
        else
            printf(": resized from %s to %s\n", number_format_size(before).text,
                   number_format_size(after).text);
    }
    return 0;
}
