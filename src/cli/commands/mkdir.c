/* buddyfs mkdir: makes directories in an image. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/edit/mode.h"
#include "cli/output/output.h"

enum {
    KEY_OWNER = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'p', "parents", NULL, "make missing parents too; no error if it exists"},
    {'m', "mode", "MODE", "permissions, as for chmod (default 755)"},
    {KEY_OWNER, "owner", "UID:GID", "default: the owner of the parent"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs mkdir",
    .usage = "[options] IMAGE PATH...",
    .about = "Make directories in an image.",
    .options = options,
    .examples = "buddyfs mkdir -p disk.img /var/lib/app\n"
                "buddyfs mkdir -m 700 --owner 1000:1000 disk.img /home/app",
};

struct maker {
    struct edit edit;
    bool parents;
    struct mode_change change;
};

static int make_directory(void *edit, uint64_t dir, const char *name, struct buddyfs_stat *stat)
{
    return edit_make(edit, dir, name, &(struct buddyfs_new){S_IFDIR | 0777, .umask = 022}, stat);
}

static int make_path(struct maker *maker, const char *path)
{
    struct buddyfs *fs = maker->edit.image.fs;
    const struct path_maker parents = {make_directory, &maker->edit};
    struct path_end end;
    struct buddyfs_stat stat;
    int error = path_follow(fs, BUDDYFS_ROOT, path, maker->parents ? &parents : NULL, &end);
    if (error || !*path)
        return error ? error : -ENOENT;
    error = *end.name ? make_directory(&maker->edit, end.dir, end.name, &stat) : -EEXIST;
    if (error == -EEXIST && maker->parents && buddyfs_resolve(fs, path, true, &stat) == 0)
        return S_ISDIR(stat.mode) ? 0 : error;
    if (error || !maker->change.text)
        return error;
    stat.mode = mode_change_apply(maker->change, S_IFDIR | 0777);
    return edit_set(&maker->edit, stat.ino, BUDDYFS_SET_MODE, stat);
}

int command_mkdir(int argc, char **argv)
{
    struct cli cli;
    struct maker maker = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        maker.parents |= key == 'p';
        if (key == 'm')
            maker.change = mode_change_parse(&cli, cli.value);
        if (key == KEY_OWNER)
            cli_overrides_set_owner(&maker.edit.overrides, &cli);
    }
    cli_expect(&cli, 2, INT_MAX);
    if (edit_open(&maker.edit, &cli))
        return EXIT_FAILURE;
    int status = 0;
    for (char **path = cli.operands + 1; *path; path++) {
        int error = make_path(&maker, *path);
        if (error == -ENOENT && **path)
            status = cli_error(maker.edit.image.path, "%s: its parent is missing; add -p", *path);
        else if (error)
            status = image_error(&maker.edit.image, *path, error);
    }
    return image_close(&maker.edit.image, status);
}
