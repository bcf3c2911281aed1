/* buddyfs mkdir: makes directories in an image. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/image.h"
#include "cli/output.h"
#include "transfer/overrides.h"
#include "transfer/volume/path.h"

enum {
    KEY_OWNER = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'p', "parents", NULL, "make missing parents too; no error if it exists"},
    {'m', "mode", "OCTAL", "permissions (default 755)"},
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
    struct image image;
    struct overrides overrides;
    bool parents, has_mode;
    uint32_t mode;
};

static int make_directory(void *arg, uint64_t dir, const char *name, struct buddyfs_stat *stat)
{
    const struct maker *maker = arg;
    struct buddyfs *fs = maker->image.fs;
    int error = buddyfs_stat(fs, dir, stat);
    if (error)
        return error;
    struct buddyfs_stat wanted = overrides_new(&maker->overrides, S_IFDIR, stat->uid, stat->gid);
    struct buddyfs_new what = {.mode = S_IFDIR | ACCESSPERMS, .umask = 022};
    error = buddyfs_make(fs, dir, name, &what, stat);
    if (!error)
        error = buddyfs_set(fs, stat->ino, SET_ALL_ATTRIBUTES & ~BUDDYFS_SET_MODE, &wanted);
    return error ? error : overrides_changed(&maker->overrides, fs, dir);
}

static int make_path(struct maker *maker, const char *path)
{
    struct buddyfs *fs = maker->image.fs;
    const struct path_maker parents = {make_directory, maker};
    struct path_end end;
    struct buddyfs_stat stat;
    int error = path_follow(fs, BUDDYFS_ROOT, path, maker->parents ? &parents : NULL, &end);
    if (error || !*path)
        return error ? error : -ENOENT;
    error = *end.name ? make_directory(maker, end.dir, end.name, &stat) : -EEXIST;
    if (error == -EEXIST && maker->parents && buddyfs_resolve(fs, path, true, &stat) == 0)
        return S_ISDIR(stat.mode) ? 0 : error;
    if (error || !maker->has_mode)
        return error;
    struct buddyfs_stat wanted = {.mode = maker->mode, .ctime = maker->overrides.now};
    return buddyfs_set(fs, stat.ino, BUDDYFS_SET_MODE | BUDDYFS_SET_CTIME, &wanted);
}

static uint32_t parse_mode(const struct cli *cli)
{
    uint32_t mode;
    if (!mode_parse(cli->value, &mode))
        cli_usage_error(cli, "'%s' is not octal, like 755 or 1777", cli->value);
    return mode;
}

int command_mkdir(int argc, char **argv)
{
    struct cli cli;
    struct maker maker = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        maker.parents |= key == 'p';
        maker.has_mode |= key == 'm';
        if (key == 'm')
            maker.mode = parse_mode(&cli);
        if (key == KEY_OWNER)
            cli_overrides_set_owner(&maker.overrides, &cli);
    }
    cli_expect(&cli, 2, INT_MAX);
    cli_overrides_start(&maker.overrides, &cli);
    if (image_open(&maker.image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    int status = 0;
    for (char **path = cli.operands + 1; *path; path++) {
        int error = make_path(&maker, *path);
        if (error == -ENOENT && **path)
            status = cli_error(maker.image.path, "%s: its parent is missing; add -p", *path);
        else if (error)
            status = image_error(&maker.image, *path, error);
    }
    return image_close(&maker.image, status);
}
