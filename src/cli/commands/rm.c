/* buddyfs rm: removes files and trees from an image. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/edit/matches.h"
#include "cli/output/output.h"

enum {
    KEY_GLOB = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'r', "recursive", NULL, "remove directories and all that they hold"},
    {'R'},
    {'f', "force", NULL, "no error if a path does not exist"},
    {KEY_GLOB, "glob", NULL, "each PATH is a pattern, with * ? and [...] as in a shell"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs rm",
    .usage = "[options] IMAGE PATH...",
    .about = "Remove files from an image. A symbolic link is removed, not followed.",
    .options = options,
    .examples = "buddyfs rm disk.img /etc/machine-id\n"
                "buddyfs rm -r disk.img /usr/share/doc",
};

struct remover {
    struct edit edit;
    bool recursive, force, glob;
};

static int remove_path(const struct remover *remover, const char *path)
{
    const struct image *image = &remover->edit.image;
    struct path_end end;
    struct buddyfs_stat stat;
    int error = edit_locate(&remover->edit, path, &end);
    if (!error && !*end.name)
        return cli_error(image->path, "%s: the root, '.' and '..' cannot be removed", path);
    if (!error)
        error = buddyfs_lookup(image->fs, end.dir, end.name, &stat);
    if (remover->force && (error == -ENOENT || error == -ENOLINK))
        return 0;
    if (!error && S_ISDIR(stat.mode) && !remover->recursive)
        return cli_error(image->path, "%s: is a directory; add -r to remove it", path);
    if (!error && !S_ISDIR(stat.mode) && path_demands_directory(path))
        error = -ENOTDIR;
    if (!error)
        error = path_remove(image->fs, end.dir, end.name, NULL);
    if (!error)
        error = overrides_changed(&remover->edit.overrides, image->fs, end.dir);
    return error ? image_error(image, path, error) : 0;
}

int command_rm(int argc, char **argv)
{
    struct cli cli;
    struct remover remover = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        remover.recursive |= key == 'r' || key == 'R';
        remover.force |= key == 'f';
        remover.glob |= key == KEY_GLOB;
    }
    cli_expect(&cli, 2, INT_MAX);
    if (edit_open(&remover.edit, &cli))
        return EXIT_FAILURE;
    match_list matches = {0};
    char **paths = cli.operands + 1;
    int status =
        remover.glob ? matches_find(&remover.edit.image, paths, remover.force, &matches) : 0;
    /* One match may take another with it. */
    remover.force |= remover.glob;
    for (char **path = remover.glob ? matches.items : paths; *path; path++)
        status |= remove_path(&remover, *path);
    matches_free(&matches);
    return image_close(&remover.edit.image, status);
}
