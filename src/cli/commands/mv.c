/* buddyfs mv: renames and moves files inside an image. */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/destination.h"
#include "cli/edit/edit.h"
#include "cli/output/output.h"

static const struct cli_option options[] = {
    {'n', "no-clobber", NULL, "leave a source where it is if its new path exists"},
    {'f', "force", NULL, "replace what is there, which is the default"},
    {'t', "target-directory", "PATH", "move all sources into this directory"},
    {'T', "no-target-directory", NULL, "the last PATH is the new path, even if it is a directory"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs mv",
    .usage = "[options] IMAGE PATH... PATH",
    .about = "Rename a file or a tree in an image, or move several into a directory.",
    .options = options,
    .examples = "buddyfs mv disk.img /etc/os-release /etc/os-release.old\n"
                "buddyfs mv disk.img /usr/bin/env /file /bin",
};

struct mover {
    struct edit edit;
    bool keep_existing;
};

static int find_source(const struct edit *edit, const char *path, struct path_end *end,
                       struct buddyfs_stat *stat)
{
    int error = edit_locate(edit, path, end);
    if (!error && !*end->name)
        return cli_error(edit->image.path, "%s: the root, '.' and '..' cannot be moved", path);
    if (!error)
        error = buddyfs_lookup(edit->image.fs, end->dir, end->name, stat);
    if (!error && path_demands_directory(path) && !S_ISDIR(stat->mode))
        error = -ENOTDIR;
    return error ? image_error(&edit->image, path, error) : 0;
}

static int rename_entry(const struct edit *edit, const struct path_end *from,
                        const struct path_end *to, uint64_t ino)
{
    struct buddyfs *fs = edit->image.fs;
    int error = buddyfs_rename(fs, from->dir, from->name, to->dir, to->name, 0);
    if (!error)
        error = edit_set(edit, ino, 0, (struct buddyfs_stat){0});
    if (!error)
        error = overrides_changed(&edit->overrides, fs, from->dir);
    return error ? error : overrides_changed(&edit->overrides, fs, to->dir);
}

/* A symbolic link that replaced the last name of the file that it leads to would lose that file. */
static bool is_same_file(struct buddyfs *fs, const char *from, uint64_t ino,
                         const struct buddyfs_stat *old)
{
    struct buddyfs_stat behind;
    return old->ino == ino || (buddyfs_resolve(fs, from, true, &behind) == 0 &&
                               behind.ino == old->ino && old->nlink == 1);
}

static int move(void *arg, const char *from, const char *to)
{
    const struct mover *mover = arg;
    const struct edit *edit = &mover->edit;
    struct path_end source, target;
    struct buddyfs_stat stat = {0}, old;
    if (find_source(edit, from, &source, &stat))
        return EXIT_FAILURE;
    int error = edit_locate(edit, to, &target);
    if (error || !*target.name)
        return error ? error : -EEXIST;
    if (path_demands_directory(to) && !S_ISDIR(stat.mode))
        return -ENOTDIR;

    bool replaces = buddyfs_lookup(edit->image.fs, target.dir, target.name, &old) == 0;
    if (replaces && mover->keep_existing)
        return 0;
    if (replaces && is_same_file(edit->image.fs, from, stat.ino, &old))
        return cli_error(edit->image.path, "%s and %s are the same file", from, to);
    error = rename_entry(edit, &source, &target, stat.ino);
    if (error == -EINVAL)
        return cli_error(edit->image.path, "%s: cannot be moved into itself", from);
    return error || !replaces ? error : edit_lost_name(edit, &old);
}

int command_mv(int argc, char **argv)
{
    struct cli cli;
    struct mover mover = {0};
    struct destination destination = {.place = move, .arg = &mover};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        if (key == 't')
            destination.directory = cli.value;
        else if (key == 'T')
            destination.never_inside = true;
        else
            mover.keep_existing = key == 'n';
    }
    destination_expect(&destination, &cli);
    if (edit_open(&mover.edit, &cli))
        return EXIT_FAILURE;
    struct image *image = &mover.edit.image;
    return image_close(image, destination_place_all(&destination, image, &cli));
}
