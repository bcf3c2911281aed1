/* buddyfs chmod: changes the permissions of files in an image. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/edit/mode.h"

enum {
    KEY_REFERENCE = CLI_LONG_ONLY,
    KEY_GLOB,
};

static const struct cli_option options[] = {
    {'R', "recursive", NULL, "change all below a directory too"},
    {KEY_REFERENCE, "reference", "PATH", "take the mode of this file in the image; give no MODE"},
    {KEY_GLOB, "glob", NULL, "each PATH is a pattern, with * ? and [...] as in a shell"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs chmod",
    .usage = "[options] IMAGE MODE PATH...",
    .about = "Change permissions in an image. MODE is octal or symbolic, as for chmod(1).",
    .options = options,
    .examples = "buddyfs chmod disk.img 4755 /usr/bin/ping\n"
                "buddyfs chmod -R disk.img go-w,a+rX /usr",
};

struct changer {
    struct edit edit;
    struct mode_change change;
    struct buddyfs_stat reference;
};

static int change_mode(void *arg, const char *path, const struct buddyfs_stat *stat)
{
    (void)path;
    const struct changer *changer = arg;
    struct buddyfs_stat wanted = changer->reference;
    if (changer->change.text)
        wanted.mode = mode_change_apply(changer->change, stat->mode);
    return S_ISLNK(stat->mode) ? 0 : edit_set(&changer->edit, stat->ino, BUDDYFS_SET_MODE, wanted);
}

/* A mode such as -w looks like an option. Takes the first one out of the arguments. */
static const char *take_dashed_mode(int *argc, char **argv)
{
    for (int i = 1; i < *argc && strcmp(argv[i], "--") != 0; i++) {
        const char *word = argv[i];
        if (word[0] == '-' && word[1] && strchr("rwxXstugoa01234567", word[1])) {
            memmove(argv + i, argv + i + 1, (size_t)((*argc)-- - i) * sizeof *argv);
            return word;
        }
    }
    return NULL;
}

int command_chmod(int argc, char **argv)
{
    struct cli cli;
    struct changer changer = {0};
    struct edit_walk walk = {.follow = true, .visit = change_mode, .arg = &changer};
    const char *mode = take_dashed_mode(&argc, argv), *reference = NULL;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        walk.recursive |= key == 'R';
        walk.glob |= key == KEY_GLOB;
        reference = key == KEY_REFERENCE ? cli.value : reference;
    }
    int first_path = mode || reference ? 1 : 2;
    cli_expect(&cli, first_path + 1, INT_MAX);
    if (mode && reference)
        cli_usage_error(&cli, "give either a mode or --reference");
    if (!reference)
        changer.change = mode_change_parse(&cli, mode ? mode : cli.operands[1]);
    if (edit_open(&changer.edit, &cli))
        return EXIT_FAILURE;
    struct image *image = &changer.edit.image;
    int status = reference ? image_find(image, reference, true, &changer.reference) : 0;
    return image_close(image, status ? status : edit_walk(image, cli.operands + first_path, &walk));
}
